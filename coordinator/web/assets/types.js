// What state.json and field.json hold. This file is for the type checker, and is not served.

/** @typedef {[id: string, name: string]} Who */

/**
 * @typedef {object} Part A subdomain, or a lease of a sweep's cases.
 * @property {Who} peer
 * @property {number[]} box The low corner, and then the one past the high.
 * @property {boolean} lost
 */

/**
 * @typedef {object} Report
 * @property {string} method
 * @property {string} integrator
 * @property {number} unknowns
 * @property {number} steps
 * @property {number} wall_seconds
 * @property {number} failures
 * @property {number} reassignments
 * @property {number} recovery_seconds
 * @property {number} [failed_cases]
 * @property {{passed: number, unsure: number, banned: number}} audits
 * @property {Record<string, number>} bytes
 */

/**
 * @typedef {object} Job
 * @property {number} id
 * @property {string} title
 * @property {string} state
 * @property {string} error
 * @property {"grid" | "network" | "sweep"} kind
 * @property {number[]} points Along each axis.
 * @property {number[]} lengths
 * @property {number} progress
 * @property {number} time
 * @property {number | null} remaining_seconds
 * @property {number} peers_wanted
 * @property {number} frames
 * @property {boolean} recovering
 * @property {boolean} awaits_auditor
 * @property {Report} report
 * @property {Part[]} parts
 * @property {[number, number][]} stored Runs of a sweep's cases.
 */

/**
 * @typedef {object} Peer
 * @property {string} id
 * @property {string} name
 * @property {string} state
 * @property {number} job
 * @property {number} speed
 * @property {number} round_trip
 * @property {{updates: number, compute_seconds: number, bytes_sent: number, audits_passed: number}} account
 */

/** @typedef {{from: Who, to: Who, rate: number, round_trip: number, relayed: boolean}} Link */
/** @typedef {{age: number, job: number, tone: string, text: string}} Happening */

/**
 * @typedef {object} Totals
 * @property {Record<string, number>} peers In each state.
 * @property {Record<string, number>} jobs
 * @property {number} links
 * @property {number} updates
 * @property {number} compute_seconds
 * @property {number} bytes
 */

/**
 * @typedef {object} State
 * @property {string} release
 * @property {boolean} leads
 * @property {Totals} totals
 * @property {Job[]} jobs
 * @property {Peer[]} peers
 * @property {Link[]} links
 * @property {Happening[]} events
 */

/**
 * @typedef {object} Field
 * @property {number} time
 * @property {number} frames That were whole.
 * @property {string[]} variables
 * @property {number} variable
 * @property {[number, number][]} axes The ends of each.
 * @property {number | null} z Of the slice.
 * @property {number} width
 * @property {number} height
 * @property {number} low
 * @property {number} high
 * @property {string} shades In base 64, row by row from the lowest: an index into the palette, or beyond it.
 * @property {number[]} palette As 0xRRGGBB.
 */
