#include "client/office.h"

static uint64_t boundary_tag(uint32_t from, uint32_t to)
{
    return 1 + (uint64_t)from * FLO_PARTS_MAX + to;
}

void flo_office_send(flo_office *office, uint32_t from, uint32_t to, Flo__Letter *letter)
{
    letter->job = office->roster.job;
    letter->roster = office->roster.version;
    letter->from = from;
    letter->to = to;
    flo_bytes bytes = flo_pack(&FLO_MESSAGE(LETTER, letter, letter).base);
    const flo_key *key = flo_roster_key_of(&office->roster, to);
    if (flo_key_equal(key, &office->self))
        *FLO_PUSH(office->to_self) = bytes;
    else if (letter->body_case != FLO__LETTER__BODY_BOUNDARY)
        flo_post_send(office->post, key, FLO_TRAFFIC_CONTROL, 0, &bytes);
    else
        flo_post_send(office->post, key, FLO_TRAFFIC_BOUNDARY,
                      letter->boundary->n_payloads ? boundary_tag(from, to) : 0, &bytes);
}

bool flo_office_is_sending(const flo_office *office, uint32_t from, uint32_t to)
{
    return flo_post_is_queued(office->post, flo_roster_key_of(&office->roster, to), boundary_tag(from, to));
}

void flo_office_tell(flo_office *office, const Flo__Message *message)
{
    flo_message_send(office->post, &office->coordinator, FLO_TRAFFIC_CONTROL, message);
}

void flo_office_complain(flo_office *office, uint32_t part, Flo__Trouble__Kind kind, const char *text)
{
    Flo__Trouble trouble = FLO__TROUBLE__INIT;
    trouble.job = office->roster.job;
    trouble.epoch = office->roster.epochs[part];
    trouble.part = part;
    trouble.kind = kind;
    trouble.text = (char *)text;
    flo_office_tell(office, &FLO_MESSAGE(TROUBLE, trouble, &trouble));
}
