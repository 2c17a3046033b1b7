// Builds the page from nodes. A string only ever becomes a text node or an attribute, never markup.

/** @typedef {Record<string, string | number>} Attributes */
/** @typedef {Node | string | false} Child */

/** @param {Element} element @param {Attributes} attributes @param {Child[]} children */
function fill(element, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
    for (const child of children) if (child) element.append(child);
    return element;
}

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export function html(tag, attributes, ...children) {
    return fill(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export function svg(tag, attributes, ...children) {
    return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} id */
export function byId(id) {
    return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Gives an element these children. It changes only what differs, so that focus and selections stay.
 * @param {Element} parent @param {Child[]} children
 */
export function show(parent, ...children) {
    const olds = [...parent.childNodes];
    const news = children.flatMap((child) => (!child ? [] : typeof child === "string" ? new Text(child) : child));
    news.forEach((fresh, i) => {
        const old = olds[i];
        if (!old) parent.append(fresh);
        else if (old.isEqualNode(fresh)) return;
        else if (old instanceof Element && fresh instanceof Element && old.tagName === fresh.tagName) {
            for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
            for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
            show(old, ...fresh.childNodes);
        } else old.replaceWith(fresh);
    });
    for (const old of olds.slice(news.length)) old.remove();
}

const HUES = 12;
/** @type {Map<string, number>} */
const hues = new Map();

/**
 * The class that gives a peer its colour, for as long as the page is open.
 * @param {string} id
 */
export function hueOf(id) {
    if (!hues.has(id)) hues.set(id, hues.size % HUES);
    return `hue${hues.get(id)}`;
}

/** @param {Who} who */
export function nameOf([id, name]) {
    return name || id;
}
