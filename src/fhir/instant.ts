/** Printing a time is slow, and the writes of one commit all have the same one. */
function rememberingLast(print: (date: Date) => string): (time: number) => string {
  let last = Number.NaN;
  let text = '';
  return (time) => {
    if (time !== last) text = print(new Date(time));
    last = time;
    return text;
  };
}

/** Epoch milliseconds as a FHIR instant of 24 characters. */
export const instantOf = rememberingLast((date) => date.toISOString());

export const httpDateOf = rememberingLast((date) => date.toUTCString());
