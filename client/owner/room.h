/* The disk that a client holds, and what is left beside it. These calls wait for the disk. */
#ifndef FLO_CLIENT_OWNER_ROOM_H
#define FLO_CLIENT_OWNER_ROOM_H

/* With less free than this it takes no work, until there is twice as much. */
#define FLO_DISK_RESERVE_BYTES 100e6

/* In bytes. */
typedef struct {
    double held;  /* By its checkpoints. */
    double aside; /* The part of that which is an old shelf. */
    double free;  /* NAN if the file system does not say. */
} flo_disk_room;

flo_disk_room flo_room_measure(const char *folder);
/* Removes all its checkpoints. The shelf must be closed. */
void flo_room_clear(const char *folder);

#endif
