/* The files of assets/, built into the program. */
#ifndef FLO_COORDINATOR_WEB_ASSETS_H
#define FLO_COORDINATOR_WEB_ASSETS_H

typedef struct {
    const char *path, *type, *text;
} flo_asset;

/* NULL if nothing is served at that path. */
const flo_asset *flo_asset_find(const char *path);

#endif
