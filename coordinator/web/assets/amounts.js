// Figures as people read them.

/** @param {number} value */
export function figure(value, digits = 3) {
    const size = Math.abs(value);
    const rounded = Number(value.toPrecision(digits));
    return size !== 0 && (size < 1e-3 || size >= 1e7) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

/** @param {number} value */
export function whole(value) {
    return Math.round(value).toLocaleString("en");
}

/**
 * As in "1.5 MB".
 * @param {number} value
 */
export function prefixed(value, unit = "") {
    const prefixes = ["", "k", "M", "G", "T", "P", "E"];
    let power = 0;
    for (; value >= 999.5 && power + 1 < prefixes.length; power++) value /= 1000;
    return `${figure(value)} ${prefixes[power]}${unit}`.trim();
}

/** @param {number} seconds */
export function duration(seconds) {
    const rounded = Math.round(seconds);
    const minutes = Math.floor(rounded / 60);
    if (seconds < 10) return `${Number(seconds.toFixed(1))} s`;
    if (rounded < 100) return `${rounded} s`;
    if (minutes < 100) return `${minutes} min ${rounded % 60} s`;
    if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
    return `${figure(seconds / 86400)} days`;
}

/**
 * 0 is unknown.
 * @param {number} seconds
 */
export function delay(seconds) {
    return seconds > 0 ? `${figure(1000 * seconds)} ms` : "–";
}

/**
 * 0 is unknown.
 * @param {number} bytesPerSecond
 */
export function rate(bytesPerSecond) {
    return bytesPerSecond > 0 ? prefixed(8 * bytesPerSecond, "bit/s") : "–";
}

/** @param {number} count @param {string} noun */
export function counted(count, noun) {
    return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {Record<string, number>} counts */
export function sum(counts) {
    return Object.values(counts).reduce((a, b) => a + b, 0);
}
