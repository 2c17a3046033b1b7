// Who holds which part. A grid of two axes is drawn as it is, one of three as layers, and all else as a
// line, which wraps when it has many parts.
import { counted, delay, rate, whole } from "./amounts.js";
import { byId, html, hueOf, nameOf, show, svg } from "./dom.js";

const WIDTH = 480;
const LINKED_PARTS_MAX = 64;
const LETTER_WIDTH = 7;

/** @typedef {{x: number, y: number, width: number, height: number}} Area */
/** @typedef {{height: number, ground: Element[], tiles: [Part, Area][], arched: boolean}} Drawing */

/**
 * The height of a picture of these two lengths over its width, kept within reason.
 * @param {number[]} lengths
 */
export function shapeOf([across, up]) {
    return Math.min(Math.max(Math.abs(up / across) || 1, 0.35), 0.85);
}

/** @param {Job} job @returns {Drawing} */
function drawLine(job) {
    const rows = job.kind === "sweep" ? Math.min(4, job.points[0]) : Math.ceil(Math.sqrt(job.parts.length / 12));
    const top = rows === 1 ? 50 : 0;
    const pitch = rows === 1 ? 80 : Math.max(12, 140 / rows);
    /** @param {number} first @param {number} end @returns {Area[]} */
    const areas = (first, end) => {
        const [from, to] = [first, end].map((point) => (point / job.points[0]) * rows);
        const list = [];
        for (let row = Math.floor(from); row < to; row++) {
            const x = Math.max(from - row, 0) * WIDTH;
            const width = Math.max(Math.min(to - row, 1) * WIDTH - x, 1);
            list.push({ x, y: top + row * pitch, width, height: pitch - 3 });
        }
        return list;
    };
    const band = (/** @type {string} */ kind, /** @type {number[]} */ [first, end]) =>
        areas(first, end).map((area) => svg("rect", { class: kind, ...area }));
    return {
        height: top + rows * pitch,
        ground: [...band("free", [0, job.points[0]]), ...job.stored.flatMap((run) => band("stored", run))],
        tiles: job.parts.flatMap((part) =>
            areas(part.box[0], part.box[3]).map((area) => /** @type {[Part, Area]} */ ([part, area]))),
        arched: rows === 1,
    };
}

/**
 * The fewest planes across an axis that between them cut every part.
 * @param {Part[]} parts @param {number} axis
 */
function planesThrough(parts, axis) {
    const planes = [-1];
    for (const { box } of [...parts].sort((a, b) => a.box[axis + 3] - b.box[axis + 3]))
        if (box[axis] > planes[planes.length - 1]) planes.push(box[axis + 3] - 1);
    return planes.slice(1);
}

/** @param {Job} job @returns {Drawing} */
function drawLayers(job) {
    const solid = job.points.length === 3;
    const choices = (solid ? [2, 1, 0] : [2]).map((axis) => ({ axis, planes: planesThrough(job.parts, axis) }));
    const { axis, planes } = choices.sort((a, b) => a.planes.length - b.planes.length)[0];
    const [across, up] = [0, 1, 2].filter((other) => other !== axis);
    const columns = Math.ceil(Math.sqrt(planes.length));
    const [gap, caption] = solid ? [10, 18] : [0, 0];
    const width = (WIDTH + gap) / columns - gap;
    const height = width * shapeOf([job.lengths[across], job.lengths[up]]);
    const [scaleX, scaleY] = [width / job.points[across], height / job.points[up]];
    /** @type {Drawing} */
    const drawing = { height: Math.ceil(planes.length / columns) * (height + caption), ground: [], tiles: [], arched: false };
    planes.forEach((plane, i) => {
        const left = (i % columns) * (width + gap);
        const bottom = (Math.floor(i / columns) + 1) * (height + caption);
        const words = `${"xyz"[across]}–${"xyz"[up]} at ${"xyz"[axis]} point ${plane}`;
        if (solid) drawing.ground.push(svg("text", { class: "faint", x: left + 1, y: bottom - height - 3 }, words));
        for (const part of job.parts.filter(({ box }) => box[axis] <= plane && plane < box[axis + 3])) {
            const { box } = part;
            drawing.tiles.push([part, {
                x: left + box[across] * scaleX,
                y: bottom - box[up + 3] * scaleY,
                width: (box[across + 3] - box[across]) * scaleX,
                height: (box[up + 3] - box[up]) * scaleY,
            }]);
        }
    });
    return drawing;
}

/** @param {Job} job @param {Part} part */
function extentOf(job, { box }) {
    if (job.kind === "grid") return job.points.map((_, i) => `${"xyz"[i]} ${box[i]}..${box[i + 3] - 1}`).join(", ");
    return job.kind === "sweep" ? `cases ${whole(box[0] + 1)} to ${whole(box[3])}` : counted(box[3] - box[0], "unknown");
}

/** @param {Job} job @param {[Part, Area]} tile */
function drawTile(job, [part, area]) {
    const name = part.lost ? `lost: ${nameOf(part.peer)}` : nameOf(part.peer);
    const letters = [...name];
    const room = Math.floor((area.width - 10) / LETTER_WIDTH);
    const label = letters.length > room ? `${letters.slice(0, room - 1).join("")}…` : name;
    return svg("g", { class: `part ${part.lost ? "lost" : hueOf(part.peer[0])}` },
        svg("title", {}, `${name}\n${extentOf(job, part)}`), svg("rect", { ...area, rx: 2 }),
        room >= 4 && area.height >= 22 &&
            svg("svg", area, svg("text", { x: 7, y: area.height - 7 }, label))); // The inner svg clips it.
}

/** @param {Drawing} drawing @param {Link[]} links */
function drawLinks({ tiles, arched }, links) {
    /** @type {Map<string, number[]>} */
    const places = new Map();
    for (const [{ peer, lost }, { x, y, width, height }] of tiles)
        if (!lost) places.set(peer[0], [x + width / 2, arched ? y : y + height / 2]);
    const ways = links.flatMap((link) => {
        const [from, to] = [places.get(link.from[0]), places.get(link.to[0])];
        if (!from || !to) return [];
        const rise = arched ? Math.min(90, Math.abs(to[0] - from[0]) / 2) : 0;
        const bend = [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2 - rise];
        const words = `${nameOf(link.from)} to ${nameOf(link.to)}\n${rate(link.rate)}, ${delay(link.round_trip)}`;
        return [svg("path", { class: link.relayed ? "way relayed" : "way", d: `M${from}Q${bend} ${to}` }, svg("title", {}, words))];
    });
    return ways.length ? [...ways, ...[...places.values()].map(([cx, cy]) => svg("circle", { class: "node", cx, cy, r: 3 }))] : [];
}

/** @param {Job} job @param {Link[]} links */
export function showMap(job, links) {
    const sweep = job.kind === "sweep";
    show(byId("map-title"), sweep ? "Cases" : "Subdomains");
    if (!sweep && !job.parts.length) return show(byId("map"), html("p", { class: "empty" }, "No peer holds a part of it."));
    const drawing = job.points.length > 1 ? drawLayers(job) : drawLine(job);
    const few = job.parts.length <= LINKED_PARTS_MAX;
    const ways = few && !sweep && job.state === "running" ? drawLinks(drawing, links) : [];
    const peers = counted(new Set(job.parts.map((part) => part.peer[0])).size, "peer");
    const size = `${job.points.map(whole).join(" × ")} ${job.kind === "grid" ? "points" : "unknowns"}`;
    const key = sweep
        ? `Green cases are stored and grey ones free.${job.parts.length ? ` The rest are leased to ${peers}.` : ""}`
        : `${size} in ${counted(job.parts.length, "part")} on ${peers}.${ways.length ? " Lines are links." : ""}`;
    show(byId("map"),
        svg("svg", { viewBox: `0 0 ${WIDTH} ${drawing.height}`, class: few && !sweep ? "" : "dense", role: "img", "aria-label": key },
            ...drawing.ground, ...drawing.tiles.map((tile) => drawTile(job, tile)), ...ways),
        html("p", { class: "key" }, key));
}
