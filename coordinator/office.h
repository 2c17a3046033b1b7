/* A coordinator's folder, and how an operator's command reaches the `serve` that runs in it. The
 * folder holds the keys, the shelf, and a notice of where the coordinator listens. */
#ifndef FLO_COORDINATOR_OFFICE_H
#define FLO_COORDINATOR_OFFICE_H

#include "coordinator/hub.h"
#include "proto/identity.h"

typedef struct {
    flo_address listen, advertise; /* With their ports. */
    bool advertise_given;          /* By the operator, as against guessed. */
} flo_notice;

typedef struct {
    flo_identity coordinator, operator;
    flo_project project; /* Its secret is zeros, */
    bool can_sign;       /* unless this is set. */
    flo_role role;
    flo_signature signature; /* The project's, of a coordinator. */
} flo_keyring;

/* These three make what is missing, so the folder must be a coordinator's or be about to be. */
flo_status flo_office_keys(const char *folder, flo_keyring *keys, flo_error *err);
flo_status flo_office_post_notice(const char *folder, const flo_notice *notice, flo_error *err);
/* As flo_shelf_open; but to read where no coordinator has ever run is FLO_EFAILED. */
flo_status flo_office_shelf(const char *folder, flo_shelf_mode mode, flo_shelf **shelf, flo_error *err);
/* Enrols the folder's server in the invite's project, unless it is a member that knows the invite's
 * coordinator. The folder must be locked. FLO_EINVAL if it is another project's; otherwise it fails as
 * flo_call_enrol does. */
flo_status flo_office_join(const char *folder, const flo_invite *invite, const flo_address *advertise,
                           flo_error *err);
/* *notice is zero if there is none yet. FLO_EIO. */
flo_status flo_office_read_notice(const char *folder, flo_notice *notice, flo_error *err);

/* FLO_EFAILED unless a coordinator is running there. One that is just starting gets a moment. */
flo_status flo_office_expect(const char *folder, flo_error *err);
/* As flo_hub_request, through the wire, to the leader. Fails as flo_office_expect and flo_call_make do. */
flo_status flo_office_ask(const char *folder, const Flo__Request *request, json_t **answer, flo_error *err);
/* The servers as the one in this folder sees them, whether or not it leads. Fails likewise. */
flo_status flo_office_list_servers(const char *folder, flo_servers *servers, flo_error *err);
/* The status of a job as the shelf has it, whether or not a coordinator is running. */
flo_status flo_office_look_up(flo_shelf *shelf, uint64_t job, json_t **answer, flo_error *err);
/* Among several coordinators this shelf may lag. If the leader says that the job has ended, waits until
 * the shelf has all of it. FLO_EFAILED if it is left halfway through catching up. */
flo_status flo_office_await_copy(const char *folder, flo_shelf *shelf, uint64_t job, flo_error *err);

/* Requests without more to them than a number; 0 for peers. */
Flo__Request flo_request_of(Flo__Request__BodyCase kind, uint64_t job);

#endif
