// The parts of the page that are text: totals, jobs, events, links and volunteers.
import { counted, delay, duration, figure, prefixed, rate, sum, whole } from "./amounts.js";
import { byId, html, hueOf, nameOf, show } from "./dom.js";

/** @param {string} state */
function badge(state) {
    return html("span", { class: `badge ${state}` }, state);
}

/** @param {string} text */
function empty(text) {
    return html("p", { class: "empty" }, text);
}

/** @param {Who} who */
function peerName(who) {
    return html("span", { class: `peer name ${hueOf(who[0])}`, title: who[0] }, html("bdi", {}, nameOf(who)));
}

/** @param {number} id */
function jobLink(id) {
    return html("a", { href: `#job-${id}` }, `job ${id}`);
}

/** @param {Record<string, number>} counts @param {string} but */
function others(counts, but) {
    const words = Object.entries(counts).filter(([state, count]) => count && state !== but);
    return words.map(([state, count]) => `${whole(count)} ${state}`).join(" · ") || "no others";
}

/** @param {Totals} totals */
export function showTotals(totals) {
    const tiles = [
        ["Volunteers working", whole(totals.peers.working), others(totals.peers, "working")],
        ["Jobs running", whole(totals.jobs.running), others(totals.jobs, "running")],
        ["Computing given", duration(totals.compute_seconds), `${prefixed(totals.updates)} updates`],
        ["Sent by volunteers", prefixed(totals.bytes, "B"), `${counted(totals.links, "link")} in use`],
    ];
    const tile = (/** @type {string[]} */ [name, value, detail]) =>
        html("div", { class: "card" }, html("span", { class: "key" }, name), html("strong", {}, value),
            html("span", { class: "key" }, detail));
    show(byId("totals"), ...tiles.map(tile));
}

/** @param {Job} job */
function stateOf(job) {
    const hurt = job.recovering || job.parts.some((part) => part.lost);
    return job.state === "running" && hurt ? "recovering" : job.state;
}

/** @param {Job} job */
function outlook(job) {
    if (job.state === "queued") return `waits for ${counted(job.peers_wanted, "peer")}`;
    if (job.state !== "running") return `after ${duration(job.report.wall_seconds)}`;
    if (job.awaits_auditor) return "waits for an auditor";
    return job.remaining_seconds === null ? "time left unknown" : `${duration(Math.ceil(job.remaining_seconds))} left`;
}

/** @param {Job} job @param {string} tag */
function heading(job, tag) {
    const title = job.title || "Untitled";
    return [
        html("div", { class: "line" }, html("span", { class: "faint" }, `#${job.id}`),
            html(tag, { class: "name", title }, html("bdi", {}, title)), badge(stateOf(job))),
        html("progress", { class: stateOf(job), value: job.progress, "aria-label": "Progress" }),
    ];
}

/** @param {Job} job */
function percent(job) {
    return `${Math.floor(100 * job.progress)}%`;
}

/** @param {State} state @param {Job | undefined} chosen */
export function showJobs({ jobs, totals }, chosen) {
    const entry = (/** @type {Job} */ job) =>
        html("a", { href: `#job-${job.id}`, "aria-current": String(job === chosen) }, ...heading(job, "span"),
            html("div", { class: "line key" }, html("span", {}, percent(job)), html("span", {}, outlook(job))));
    const more = sum(totals.jobs) - jobs.length;
    show(byId("jobs"), ...jobs.map(entry), !jobs.length && empty("None yet."),
        more > 0 && html("p", { class: "key" }, `“flotilla status” lists ${whole(more)} more.`));
}

/** @param {Job | undefined} job */
export function showJob(job) {
    if (!job) return show(byId("job"), empty("Give the fleet a job with “flotilla submit MODEL --peers N”."));
    const { report } = job;
    const sweep = job.kind === "sweep";
    const facts = [
        ["Progress", `${percent(job)}, ${outlook(job)}`],
        sweep ? ["Cases", `${whole(job.time)} of ${whole(job.points[0])}`] : ["Model time", figure(job.time, 5)],
        sweep ? ["Failed cases", whole(report.failed_cases ?? 0)] : ["Unknowns", whole(report.unknowns)],
        ["Method", sweep ? report.integrator : `${report.integrator}, ${report.method}`],
        ["Steps", whole(report.steps)],
        ["Sent", prefixed(sum(report.bytes), "B")],
        ["Peers lost", whole(report.failures)],
    ];
    if (report.recovery_seconds > 0) facts.push(["Longest recovery", duration(report.recovery_seconds)]);
    const { passed, unsure, banned } = report.audits;
    if (passed + unsure + banned > 0) facts.push(["Audits", others({ passed, unsure, banned }, "")]);
    show(byId("job"), ...heading(job, "h2"),
        html("dl", {}, ...facts.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
        job.error && html("p", { class: "error" }, job.error));
}

/** @param {Happening[]} events */
export function showEvents(events) {
    const line = (/** @type {Happening} */ event) =>
        html("div", { class: `event ${event.tone}` }, jobLink(event.job), html("bdi", {}, event.text),
            html("span", { class: "faint" }, `${duration(Math.round(event.age))} ago`));
    show(byId("events"), ...events.map(line), !events.length && empty("Nothing has happened since the start."));
}

/**
 * A heading that starts with ">" is that of numbers.
 * @param {string[]} headings @param {(Node | string)[][]} rows
 */
function table(headings, rows) {
    const kind = (/** @type {number} */ i) => ({ class: headings[i].startsWith(">") ? "number" : "" });
    return html("table", {},
        html("thead", {}, html("tr", {}, ...headings.map((text, i) => html("th", kind(i), text.replace(">", ""))))),
        html("tbody", {}, ...rows.map((row) => html("tr", {}, ...row.map((cell, i) => html("td", kind(i), cell))))));
}

/** @param {string} which @param {number} shown @param {number} all */
function excerpt(which, shown, all) {
    return all > shown &&
        html("p", { class: "key" }, `The ${shown} ${which}, of ${whole(all)}. “flotilla peers” lists them all.`);
}

/** @param {State} state */
export function showLinks({ links, totals }) {
    const rows = links.map((link) => [
        peerName(link.from), peerName(link.to), rate(link.rate), delay(link.round_trip),
        badge(link.relayed ? "relayed" : "direct"),
    ]);
    show(byId("links"),
        rows.length ? table(["From", "To", ">Rate", ">Round trip", "Way"], rows) : empty("No peers are trading boundaries."),
        excerpt("with the longest delay", rows.length, totals.links));
}

/** @param {State} state */
export function showPeers({ peers, totals }) {
    const most = Math.max(1, ...peers.map((peer) => peer.account.updates));
    const rows = peers.map(({ id, name, state, job, speed, round_trip, account }) => [
        peerName([id.slice(0, 12), name]), badge(state), job ? jobLink(job) : "",
        html("progress", { value: account.updates / most, "aria-label": "Beside the largest contribution" }),
        prefixed(account.updates), duration(account.compute_seconds), prefixed(account.bytes_sent, "B"),
        whole(account.audits_passed), speed > 0 ? prefixed(speed) : "–", delay(round_trip),
    ]);
    const headings = ["Name", "State", "Works on", "Contribution", ">Updates", ">Computed", ">Sent", ">Audits passed",
        ">Updates a second", ">Round trip"];
    show(byId("peers"),
        rows.length ? table(headings, rows) : empty("Nobody has joined yet. “flotilla invite” prints an invite."),
        excerpt("who have given most", rows.length, sum(totals.peers)));
}
