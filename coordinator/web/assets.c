#include "coordinator/web/assets.h"

#include <string.h>

#define EMBED(symbol, file)                                                                                  \
    __asm__(".pushsection .rodata\nflo_asset_" #symbol ":\n.incbin \"coordinator/web/assets/" file           \
            "\"\n.byte 0\n.popsection");                                                                     \
    extern const char flo_asset_##symbol[] __attribute__((visibility("hidden")))

EMBED(index, "index.html");
EMBED(icon, "icon.svg");
EMBED(style, "page.css");
EMBED(page, "page.js");
EMBED(dom, "dom.js");
EMBED(amounts, "amounts.js");
EMBED(lists, "lists.js");
EMBED(map, "map.js");
EMBED(field, "field.js");

static const char SCRIPT[] = "text/javascript; charset=utf-8";

const flo_asset *flo_asset_find(const char *path)
{
    static const flo_asset assets[] = {
        {"/", "text/html; charset=utf-8", flo_asset_index},
        {"/icon.svg", "image/svg+xml", flo_asset_icon},
        {"/page.css", "text/css; charset=utf-8", flo_asset_style},
        {"/page.js", SCRIPT, flo_asset_page},
        {"/dom.js", SCRIPT, flo_asset_dom},
        {"/amounts.js", SCRIPT, flo_asset_amounts},
        {"/lists.js", SCRIPT, flo_asset_lists},
        {"/map.js", SCRIPT, flo_asset_map},
        {"/field.js", SCRIPT, flo_asset_field},
    };
    for (size_t i = 0; i < sizeof assets / sizeof *assets; i++)
        if (strcmp(path, assets[i].path) == 0)
            return &assets[i];
    return NULL;
}
