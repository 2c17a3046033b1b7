/* mock_logind SOCKET FILE: stands for the system bus and logind on it. IdleHint is true while the file
 * says "idle". */
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <systemd/sd-bus.h>

#include "common/folder.h"

static int answer(sd_bus_message *call, void *file, sd_bus_error *error)
{
    (void)error;
    const char *interface, *property;
    if (sd_bus_message_is_method_call(call, "org.freedesktop.DBus", "Hello"))
        return sd_bus_reply_method_return(call, "s", ":1.1");
    if (!sd_bus_message_is_method_call(call, "org.freedesktop.DBus.Properties", "Get") ||
        sd_bus_message_read(call, "ss", &interface, &property) < 0 ||
        strcmp(interface, "org.freedesktop.login1.Manager") != 0 || strcmp(property, "IdleHint") != 0)
        return 0;
    return sd_bus_reply_method_return(call, "v", "b", strcmp(flo_folder_line(".", file).text, "idle") == 0);
}

static void serve(int connection, char *file)
{
    sd_bus *bus;
    if (sd_bus_new(&bus) < 0)
        return;
    sd_bus_set_fd(bus, connection, connection);
    sd_bus_set_server(bus, 1, (sd_id128_t){.bytes = {1}});
    sd_bus_add_filter(bus, NULL, answer, file);
    for (int code = sd_bus_start(bus); code >= 0;)
        if ((code = sd_bus_process(bus, NULL)) == 0)
            code = sd_bus_wait(bus, UINT64_MAX);
    sd_bus_close_unref(bus);
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", argv[1]);
    const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, sizeof address) != 0 || listen(listener, 4) != 0)
        return 1;
    for (int connection; (connection = accept(listener, NULL, NULL)) >= 0;)
        serve(connection, argv[2]);
    return 1;
}
