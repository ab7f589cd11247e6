// An account's positions, or one of them with its rows, money and terms.

import { byId, el, show, theirs, visible } from "./dom.js";
import { Feed } from "./feed.js";
import { MONEY, Pager, card, dashed, empty, figure, number, obstacle, table } from "./parts.js";
import { link, route } from "./route.js";
import { drawToolbar } from "./toolbar.js";
import { MEANINGS, rowTag } from "./words.js";

export function startPositions() {
  const pager = new Pager(() => {
    scrollTo(0, 0);
    feed.refresh();
  });
  const wanted = () => {
    const { view, firm, account, date, series, symbol, flat } = route();
    if (view || !account) return null;
    if (series) return ["position", { firm, account, date, series }];
    return ["positions", { firm, account, date, symbol, flat, start: pager.start(firm, account, symbol, flat) }];
  };
  const feed = new Feed(wanted, (answer) => {
    drawToolbar(answer);
    const body = obstacle(answer) ?? el("div", answer.position ? position(answer) : account(answer, pager));
    // Another date or page is drawn afresh, so that only what the book changes is highlighted.
    body.dataset.key = JSON.stringify(wanted());
    show(byId("positions"), body);
  });
}

function dateFigure({ date, is_closed }) {
  return figure("Business date", dashed(date), is_closed ? el("span.tag", "closed") : el("span.tag.good", "open"));
}

const moneyLabel = ({ is_closed }, currency) => [
  is_closed ? "Settled" : "If closed now",
  currency && [", ", theirs(currency)],
];
const setAside = (each) =>
  ["pledged", "abandoned"].filter((type) => each[type] !== "0").map((type) => ({ type, long: each[type] }));
const otherCash = ({ other_cash }) =>
  other_cash.map(({ currency, amount }) => ({ type: `CASH ${visible(currency)}`, long: amount }));

function account(answer, pager) {
  const { positions, money, next } = answer;
  const scope = next || !pager.isFirst ? ", on this page" : route().symbol ? ", as filtered" : "";
  const figures = el(
    "div.card.figures",
    dateFigure(answer),
    figure(`Positions${scope}`, String(positions.length)),
    money.map(({ currency, amount }) => figure([moneyLabel(answer, currency), scope], number(amount, MONEY))),
  );
  const name = (each) => [
    el("a", { href: link({ ...route(), series: each.series }) }, theirs(each.instrument)),
    el("span.kind", theirs([each.kind, each.exchange].filter(Boolean).join(" · "))),
  ];
  const rows = (each) => [...moves(each), ...setAside(each), ...otherCash(each)].map(rowTag);
  const columns = [
    { head: "Instrument", cell: name, class: "wide" },
    { head: "Long", number: (each) => each.rows.at(-1).long, class: "strong" },
    { head: "Short", number: (each) => each.rows.at(-1).short, class: "strong" },
    { head: "The day's rows, long / short", cell: rows, class: "apart" },
    { head: "Price", number: (each) => each.price },
    { head: "Money", number: (each) => each.money, ...MONEY },
    { head: "", cell: (each) => el("span.quiet", theirs(each.currency)), class: "tight" },
  ];
  const nothing = next
    ? empty("Only flat positions so far", "There are more on the next page.")
    : empty("No positions", route().symbol ? "No symbol starts with that." : "Nothing was held or moved on this date.");
  const body = positions.length ? table(columns, positions, { key: (each) => each.series }) : nothing;
  return [figures, el("section.card", body, pager.buttons(next))];
}

const moves = ({ rows }) => rows.slice(0, -1).filter(({ long, short }) => long !== "0" || short !== "0");
const named = ({ type }) => (MEANINGS[type] ? [el("span.code", type), el("span.quiet", MEANINGS[type])] : type);

function position(answer) {
  const { position: held, terms } = answer;
  const figures = el(
    "div.card.figures",
    dateFigure(answer),
    figure("Net position", number(held.net)),
    held.price && figure("Price", number(held.price)),
    held.prior_price && figure("Prior price", number(held.prior_price)),
    held.money && figure(moneyLabel(answer, held.currency), number(held.money, MONEY)),
    held.other_cash.map(({ currency, amount }) => figure(moneyLabel(answer, currency), number(amount, MONEY))),
  );
  const rows = table(
    [
      { head: "Row", cell: named, class: "tight" },
      { head: "Long", number: (row) => row.long },
      { head: "Short", number: (row) => row.short },
    ],
    [...held.rows, ...setAside(held)],
    { key: (row) => row.type, rowClass: (row) => (row.type === "FIN" ? "total" : "") },
  );
  const amountRows = [...held.amounts, ...otherCash(held).map(({ type, long }) => ({ type, amount: long }))];
  const amounts = table(
    [
      { head: "Type", cell: named, class: "tight" },
      { head: "Amount", number: (row) => row.amount, ...MONEY },
    ],
    amountRows,
    { key: (row) => row.type, rowClass: (row) => (row.type === "FMTM" ? "total" : "") },
  );
  const facts = table(
    [
      { head: "Term", cell: ([name]) => el("span.quiet", name) },
      { head: "Value", cell: ([, value]) => theirs(value) },
    ],
    Object.entries(terms),
  );
  const noMoney = answer.is_closed || held.price ? "No money on this date." : "No price for this date yet.";
  return [
    figures,
    el(
      "div.cards",
      card("Rows", "", rows),
      card("Money", "positive is received", amountRows.length ? amounts : empty("", noMoney)),
      card("Instrument", held.kind, facts),
    ),
  ];
}
