// The messages that made a position.

import { byId, el, show, theirs } from "./dom.js";
import { Feed } from "./feed.js";
import { Pager, card, dashed, empty, obstacle, table, time } from "./parts.js";
import { route } from "./route.js";
import { messageName, rowTag } from "./words.js";

const COLUMNS = [
  { head: "Time, UTC", cell: (cause) => time(cause.time_ms), class: "tight" },
  { head: "No.", cell: (cause) => el("span.number.quiet", cause.number) },
  { head: "Message", cell: (cause) => el("span", { title: cause.what }, messageName(cause.what)), class: "tight" },
  { head: "From", cell: (cause) => theirs(cause.sender), class: "id" },
  { head: "Id", cell: (cause) => theirs(cause.request_id), class: "id" },
  { head: "Booked, long / short", cell: (cause) => [booked(cause), reason(cause)], class: "wide" },
  { head: "Price", number: (cause) => cause.price },
  { head: "Long after", number: (cause) => cause.long },
  { head: "Short after", number: (cause) => cause.short },
];

// Text(58) can be long, so it goes under what was booked, in a box that scrolls.
function reason({ reason: text }) {
  return text && el("div.reason", { title: "Text(58)" }, theirs(text));
}

function booked({ changes, money, refusal }) {
  if (refusal) return [el("span.tag", "Refused"), theirs(refusal)];
  const rows = changes.map((change, index) => [
    change.date !== changes[index - 1]?.date && el("time.quiet", `${dashed(change.date)}\u2002`),
    rowTag(change),
  ]);
  return [rows, money.map(rowTag)];
}

export function startHistory() {
  const pager = new Pager(() => feed.refresh(), ["Newer", "Older"]);
  const wanted = () => {
    const { view, firm, account, series } = route();
    if (view || !account || !series) return null;
    return ["history", { firm, account, series, start: pager.start(firm, account, series) }];
  };
  const feed = new Feed(wanted, (answer) => {
    const aside = answer.postings?.length ? "On all dates that are kept, newest first" : "";
    const whole = card("History", aside, obstacle(answer) ?? body(answer, pager));
    whole.dataset.key = JSON.stringify(wanted());
    show(byId("history"), whole);
  });
}

function body({ postings, next }, pager) {
  if (!postings.length) return empty("", "No message has changed this position on the days that are kept.");
  return [table(COLUMNS, postings, { key: (cause) => cause.key }), pager.buttons(next)];
}
