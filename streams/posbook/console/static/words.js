// FIX's codes, in words.

import { el } from "./dom.js";
import { number } from "./parts.js";

export const MEANINGS = {
  SOD: "Start of day",
  TQ: "Traded",
  ASF: "Traded as of",
  PA: "Adjusted or netted",
  EX: "Exercised",
  AS: "Assigned",
  TX: "From exercise",
  TA: "From assignment",
  IAS: "Intra-commodity spread",
  IES: "Inter-commodity spread",
  XM: "Cross margin",
  FIN: "Position",
  SMTM: "Mark on carried",
  TVAR: "Trade variation",
  FMTM: "Final mark",
  PREM: "Premium",
  SETL: "Settlement",
  CASH: "Cash adjustment",
};
const REQUESTS = {
  1: "Exercise",
  2: "Do not exercise",
  3: "Adjustment",
  4: "Position change",
  5: "Pledge",
  6: "Large trader",
  15: "Close-out",
  16: "Reopen",
};
const ACTIONS = { 2: "replace", 3: "cancel", 4: "reverse" };

export function messageName(what) {
  const [, type, action] = what.match(/^AL 709=(\d+) 712=(\d+|\?)$/) ?? [];
  if (type) return [REQUESTS[type] ?? what, ACTIONS[action]].filter(Boolean).join(", ");
  return what === "AE" ? "Trade" : what[0].toUpperCase() + what.slice(1).replace(/(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3");
}

// A row as long/short.
export function rowTag({ type, long, short }) {
  const sides = short == null ? number(long) : [number(long), el("span.zero", " / "), number(short)];
  return el("span.tag", el("abbr", { title: MEANINGS[type] }, type), sides);
}
