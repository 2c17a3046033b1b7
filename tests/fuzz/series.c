/* CSV series, as far as the model that reads them. Sweeps share this reader of sheets. */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "store/data_files.h"
#include "tests/fuzz/fuzz.h"

void flo_fuzz_sow(void)
{
    static const char saved[] =
        "\xef\xbb\xbfTitle\r\n;t;\"q\";note\r\n;-1,5;1.234,5;a\r\n;9;5%;\"b\nc\"\r\n;10;;\r\n";
    flo_fuzz_seed_files("examples/*.csv");
    flo_fuzz_seed(saved, sizeof saved - 1);
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    const int file = memfd_create("series", MFD_CLOEXEC);
    flo_fuzz_require(file >= 0 && write(file, bytes, size) == (ssize_t)size);
    char *text = flo_format("data: {q: {file: /proc/self/fd/%d, column: q}}\nvariables: {u: 0}\n"
                            "equations: der(u) = q\ntime: {to: 8}\n",
                            file);
    flo_model model;
    flo_error err;
    flo_model_read("m", text, strlen(text), &(flo_model_terms){.open_data = flo_data_open}, &model, &err);
    flo_model_clear(&model);
    free(text);
    close(file);
}
