// A request together with what makes its answer right.

/**
 * @typedef {object} Probe
 * @property {Buffer} request
 * @property {number} status
 * @property {(body: Buffer) => boolean} glance Cheap: it runs on every answer, on the clock.
 * @property {(json: any) => void} verify Thorough: it runs on a sample, off the clock, and throws.
 */

/** A glance that looks for some text. */
export function holds(text) {
  const bytes = Buffer.from(text);
  return (body) => body.includes(bytes);
}

/** A glance that counts some text. */
export function holdsBetween(least, most, text) {
  const bytes = Buffer.from(text);
  return (body) => {
    let count = 0;
    for (let at = body.indexOf(bytes); at >= 0; at = body.indexOf(bytes, at + 1)) count++;
    return count >= least && count <= most;
  };
}

export function glanceAt(probe, { status, body }) {
  if (status !== probe.status) {
    throw wrong(probe, `status ${status}, not ${probe.status}: ${body.toString('utf8', 0, 500)}`);
  }
  if (probe.glance(body)) return;
  // The thorough check can usually say what is amiss.
  verify(probe, body);
  throw wrong(probe, `the body is not the one expected: ${body.toString('utf8', 0, 500)}`);
}

export function verify(probe, body) {
  try {
    probe.verify(JSON.parse(body.toString()));
  } catch (error) {
    throw wrong(probe, error.message);
  }
}

export function expectEqual(actual, expected, what) {
  if (actual !== expected) throw new Error(`${what} is ${actual}, not ${expected}`);
}

function wrong({ request }, cause) {
  return new Error(
    `Wrong answer to ${request.latin1Slice(0, request.indexOf(' HTTP/'))}: ${cause}`,
  );
}
