// The latest frame of a job as a heat map; along one axis, with its profile above.
import { figure } from "./amounts.js";
import { byId, html, show, svg } from "./dom.js";
import { shapeOf } from "./map.js";

const picker = /** @type {HTMLSelectElement} */ (byId("variable"));
/** The job whose picture is up, and the last request that was made. */
const shown = { job: 0, request: "" };

/** @param {string} id @param {number[]} shades @param {number} width @param {number[]} palette */
function paint(id, shades, width, palette) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    const image = new ImageData(width, shades.length / width);
    shades.forEach((shade, i) => {
        const colour = palette[shade] ?? 0x999999;
        const row = image.height - 1 - Math.floor(i / width);
        image.data.set([colour >> 16, (colour >> 8) & 255, colour & 255, 255], 4 * (row * width + (i % width)));
    });
    canvas.width = image.width;
    canvas.height = image.height;
    canvas.getContext("2d")?.putImageData(image, 0, 0);
}

/** @param {number[]} shades @param {number} count Of the palette. */
function drawProfile(shades, count) {
    const steps = shades.map((shade, i) => {
        const pen = i > 0 && shades[i - 1] < count ? "L" : "M";
        return shade < count ? `${pen}${(480 * (i + 0.5)) / shades.length} ${134 - (130 * shade) / count}` : "";
    });
    return svg("svg", { viewBox: "0 0 480 140" }, svg("path", { class: "curve", d: steps.join("") }));
}

/** @param {Job} job @param {Field} field */
function draw(job, field) {
    const shades = Array.from(atob(field.shades), (letter) => letter.charCodeAt(0));
    const flat = field.axes.length === 1;
    paint("field", shades, field.width, field.palette);
    paint("bar", [...field.palette.keys()], field.palette.length, field.palette);
    byId("field").style.aspectRatio = String(flat ? 12 : 1 / shapeOf(job.lengths));
    show(byId("profile"), flat && drawProfile(shades, field.palette.length));
    show(byId("low"), figure(field.low, 4));
    show(byId("high"), figure(field.high, 4));
    show(byId("field-title"), `Field at t = ${figure(field.time, 5)}`);
    const words = field.axes.map(([from, to], i) =>
        `${job.kind === "grid" ? "xy"[i] : "unknowns"} from ${figure(from, 7)} to ${figure(to, 7)}`);
    show(byId("field-axes"), [...words, ...(field.z === null ? [] : [`at z = ${figure(field.z, 4)}`])].join(", "));
    show(picker, ...field.variables.map((name, i) => html("option", { value: i }, name)));
    picker.value = String(field.variable);
    picker.hidden = false;
}

/** @param {string} why Or nothing, to show the picture. */
function excuse(why) {
    show(byId("field-why"), why);
    byId("field-why").hidden = !why;
    byId("field-picture").hidden = Boolean(why);
}

/**
 * Fetches a picture only if the job, its frame or the variable is new.
 * @param {Job} job
 */
export async function showField(job) {
    byId("field-figure").hidden = job.kind === "sweep";
    if (job.id !== shown.job) {
        shown.job = job.id;
        picker.hidden = true;
        show(picker);
        show(byId("field-title"), "Field");
        excuse("…");
    }
    if (job.state === "failed" || job.state === "cancelled") {
        shown.request = "";
        picker.hidden = true;
        show(byId("field-title"), "Field");
        return excuse("A job that did not finish keeps no frames.");
    }
    const request = `field.json?job=${job.id}&variable=${picker.value || 0}&frames=${job.frames}`;
    if (request === shown.request) return;
    shown.request = request;
    if (job.kind === "sweep") return;
    /** @type {Field | {why: string}} */
    const answer = await fetch(request)
        .then((response) => response.json())
        .catch(() => ({ why: "it did not arrive" }));
    if (request !== shown.request) return;
    if ("why" in answer || answer.frames < job.frames) shown.request = ""; // To be asked for again.
    if ("why" in answer) return picker.hidden ? excuse(`No picture: ${answer.why}.`) : undefined;
    draw(job, answer);
    excuse("");
}
