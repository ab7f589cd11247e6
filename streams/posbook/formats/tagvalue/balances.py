"""The balances style of AP: one venue's layout, with header and body each in the order of their tags."""

from posbook.messages import dictionary
from posbook.messages.message import Fields


def render(report: Fields) -> str:
    """Return the fields of an AP in the balances style as tag=value text, without its framing."""
    table, header, text = dictionary.fields(), dictionary.header_names(), ""
    fields = {"NoPositions": []} | report if report["PosReqResult"] == "0" else report
    for name in sorted(fields, key=lambda name: (name not in header, table[name].tag)):
        if name == "NoPositions":
            text += f"702={len(fields[name])}\x01"
            text += "".join(f"704={row['LongQty']}\x0115={row['Currency']}\x01" for row in fields[name])
        else:
            text += f"{table[name].tag}={fields[name]}\x01"
    return text
