/* crowd INVITE COUNT: that many clients in one process, each with its own key, enrolment, connection and
 * thread, and the client's own uplink and peer. They compute nothing, and say that they are so slow that
 * no job wants them. It prints a line when all have enrolled, and runs until it is killed. */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/uplink.h"
#include "common/clock.h"
#include "common/command.h"
#include "common/process.h"
#include "proto/call.h"

typedef struct {
    flo_volunteer_options options;
    flo_uplink *uplink;
    flo_peer *peer;
} client;

static void *attend(void *argument)
{
    const client *self = argument;
    while (!flo_interrupted()) {
        flo_peer_step(self->peer, flo_clock_now());
        flo_uplink_give_out(self->uplink);
        flo_uplink_wait(self->uplink, flo_peer_deadline(self->peer), NULL, 0);
    }
    return NULL;
}

static flo_status start(const flo_invite *invite, client *self, flo_error *err)
{
    self->options = (flo_volunteer_options){
        .membership = {flo_identity_generate(), invite->coordinator, invite->project, invite->address},
        .no_listen = true,
        .scratch = true};
    const flo_key *key = &self->options.membership.identity.key;
    Flo__Enrol enrolment = FLO__ENROL__INIT;
    enrolment.key = flo_lend(key, sizeof *key);
    flo_status status = flo_call_enrol(invite, NULL, &enrolment, &(flo_servers){0}, NULL, err);
    if (status == FLO_OK)
        status = flo_uplink_create(&self->options, &self->uplink, err);
    if (status != FLO_OK)
        return status;
    self->peer = flo_peer_create(&(flo_peer_config){.self = *key,
                                                    .coordinator = invite->coordinator,
                                                    .name = "crowd",
                                                    .speed = 1,
                                                    .seed = flo_process_seed()});
    flo_uplink_serve(self->uplink, self->peer);
    pthread_t thread;
    return pthread_create(&thread, NULL, attend, self) == 0 ? FLO_OK
                                                            : flo_fail(err, FLO_EIO, "out of threads");
}

int main(int argc, char **argv)
{
    flo_process_prepare();
    flo_error error = {"usage: crowd INVITE COUNT"};
    flo_invite invite;
    uint64_t count = 0;
    flo_status status = argc == 3 && flo_whole_parse(argv[2], &count)
                            ? flo_invite_parse(argv[1], &invite, &error)
                            : FLO_EINVAL;
    static client *clients; /* Their threads use them to the end. */
    clients = flo_alloc(count, sizeof *clients);
    for (size_t i = 0; status == FLO_OK && i < count; i++)
        status = start(&invite, &clients[i], &error);
    if (status != FLO_OK) {
        fprintf(stderr, "crowd: %s\n", error.text);
        _exit(flo_exit_status(status));
    }
    puts("enrolled");
    fflush(stdout);
    pause();
    return 0;
}
