// Asks for the state about once a second while the page is in sight, and draws it.
import { byId, show } from "./dom.js";
import { showField } from "./field.js";
import { showEvents, showJob, showJobs, showLinks, showPeers, showTotals } from "./lists.js";
import { showMap } from "./map.js";

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
/** @type {State | undefined} */
let state;

function draw() {
    if (!state) return;
    const { jobs } = state;
    const job = jobs.find(({ id }) => location.hash === `#job-${id}`) ?? jobs.find((one) => one.state === "running") ?? jobs[0];
    document.title = job?.state === "running" ? `${Math.floor(100 * job.progress)}% · Flotilla` : "Flotilla";
    main.hidden = !state.leads;
    byId("no-hub").hidden = state.leads;
    byId("pictures").hidden = !job;
    show(byId("release"), state.release);
    if (job) {
        showMap(job, state.links); // First, so that its neighbours get colours that differ.
        showField(job);
    }
    showTotals(state.totals);
    showJobs(state, job);
    showJob(job);
    showEvents(state.events);
    showLinks(state);
    showPeers(state);
}

/** @returns {Promise<State | undefined>} */
async function ask() {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 15000);
    try {
        const response = await fetch("state.json", { signal: controller.signal });
        return response.ok ? await response.json() : undefined;
    } catch {
        return undefined;
    }
}

async function refresh() {
    const visible = !document.hidden || !state;
    const fresh = visible ? await ask() : state;
    setTimeout(refresh, fresh ? 1000 : 3000);
    if (!visible) return;
    const word = fresh ? "live" : "unreachable";
    byId("pulse").className = `badge ${word}`;
    show(byId("pulse"), word);
    main.classList.toggle("stale", !fresh);
    state = fresh ?? state;
    draw();
}

addEventListener("hashchange", draw);
byId("variable").addEventListener("change", draw);
refresh();
