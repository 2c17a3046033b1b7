#include "proto/post_session.h"

static uint32_t nonzero(uint64_t bits)
{
    return (uint32_t)bits ? (uint32_t)bits : 1;
}

static uint32_t pair_of(uint32_t sender, uint32_t receiver)
{
    return nonzero(flo_mix((uint64_t)sender << 32 | receiver));
}

flo_session flo_session_begin(flo_random *random)
{
    const uint64_t bits = flo_random_next(random);
    return (flo_session){.mine = nonzero(bits), .next = nonzero(bits >> 32)};
}

static flo_session_verdict accept_from(flo_session *session, uint32_t theirs, bool knows_us)
{
    const flo_session_verdict verdict = {.accept = true, .reset = session->forgot};
    session->theirs = theirs;
    session->open = true;
    session->forgot = false;
    session->confirmed |= knows_us;
    return verdict;
}

static flo_session_verdict introduce_ourselves(flo_session *session)
{
    session->confirmed = false;
    return (flo_session_verdict){.answer = true};
}

static flo_session_verdict judge_unopened(flo_session *session, const Flo__Frame *frame)
{
    const bool knows_us = frame->your_session == session->mine;
    if (frame->offer) {
        if (!knows_us)
            return (flo_session_verdict){0};
        const bool changed = session->theirs != frame->session;
        session->theirs = frame->session;
        return (flo_session_verdict){.resend = changed, .answer = true};
    }
    const bool first_contact = !frame->your_session && !session->theirs && !session->forgot;
    if (knows_us || first_contact)
        return accept_from(session, frame->session, knows_us);
    session->offer_to = frame->session;
    return (flo_session_verdict){0};
}

flo_session_verdict flo_session_judge(flo_session *session, const Flo__Frame *frame, flo_random *random)
{
    if (frame->pair) {
        if (session->theirs && frame->pair == pair_of(session->theirs, session->mine))
            return accept_from(session, session->theirs, true);
        return introduce_ourselves(session);
    }
    if (!session->open)
        return judge_unopened(session, frame);
    if (frame->your_session == session->next) {
        *session = (flo_session){.mine = session->next,
                                 .next = nonzero(flo_random_next(random)),
                                 .theirs = frame->session,
                                 .open = true};
        return (flo_session_verdict){.restart = true, .reset = true, .accept = !frame->offer, .answer = true};
    }
    const bool knows_us = frame->your_session == session->mine;
    if (frame->offer && !knows_us)
        return (flo_session_verdict){0};
    if (frame->session != session->theirs) {
        session->offer_to = frame->session;
        return (flo_session_verdict){0};
    }
    if (frame->offer || (frame->your_session && !knows_us))
        return introduce_ourselves(session);
    return accept_from(session, frame->session, knows_us);
}

void flo_session_label(const flo_session *session, Flo__Frame *frame)
{
    if (session->confirmed) {
        frame->pair = pair_of(session->mine, session->theirs);
    } else {
        frame->session = session->mine;
        frame->your_session = session->theirs;
    }
}

void flo_session_offer(flo_session *session, Flo__Frame *frame)
{
    frame->offer = true;
    frame->session = session->open ? session->next : session->mine;
    frame->your_session = session->offer_to;
    session->offer_to = 0;
}
