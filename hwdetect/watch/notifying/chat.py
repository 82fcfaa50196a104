"""The webhooks of chat services: how to know one by its address, and what each takes.

A service's name may come from a file, so each form keeps the text from being read as markup or as a mention.
"""

import html
import re
from collections.abc import Callable
from typing import NamedTuple

from hwdetect.watch.notifying.messages import Line, Message

_BREAK = "\N{ZERO WIDTH SPACE}"
_DISCORD_LENGTH = 2000
_NO_PREVIEWS = 1 << 2  # Discord's flag SUPPRESS_EMBEDS


def without_mentions(text: str) -> str:
    """`@everyone`, `<!channel>` and `<users/all>` look the same, and call nobody."""
    return re.sub("[@<]", rf"\g<0>{_BREAK}", text)


def _without_markdown(text: str) -> str:
    return re.sub(r"[\\*_~`|<>\[\]#]", r"\\\g<0>", text)


def _for_discord(text: str) -> str:
    """It is cut in UTF-16, which fits however the characters are counted."""
    units = _without_markdown(text).encode("utf-16-le")
    return units[: 2 * _DISCORD_LENGTH].decode("utf-16-le", "ignore")


def _slack(text: str) -> Line:
    return {"text": html.escape(text, quote=False), "mrkdwn": False}


def _discord(text: str) -> Line:
    return {"content": _for_discord(text), "allowed_mentions": {"parse": []}, "flags": _NO_PREVIEWS}


def _discord_as_slack(text: str) -> Line:
    return {"text": _for_discord(without_mentions(text))}


def _mattermost(text: str) -> Line:
    return {"text": _without_markdown(without_mentions(text))}


def _google_chat(text: str) -> Line:
    """It has no escapes, but reads no markup in a block of code."""
    return {"text": "```\n" + without_mentions(text).replace("`", f"`{_BREAK}") + "\n```"}


def _teams(text: str) -> Line:
    """An Adaptive Card. A TextRun, unlike a TextBlock, is not read as Markdown."""
    blocks = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": row}]} for row in text.split("\n")]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": blocks}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


class Room(NamedTuple):
    """What an address seems to be."""

    form: Callable[[str], Line]
    is_certain: bool = True  # False if a program's webhook could well have such an address
    takes_line: bool = True  # the JSON line goes too, in case it is a program after all; these services ignore it

    def body(self, message: Message) -> Line:
        shown = self.form(f"{message.title}\n{message.text} ({message.key})")
        return message.body | shown if self.takes_line else shown


_DISCORD_HOST = r"(?:\w+\.)?discord(?:app)?\.com"
_DISCORD_PATH = r"/api(?:/v\d+)?/webhooks/\d+/[\w.-]+"
_ROOMS = {  # by host and path; the first that fits counts
    r"hooks\.slack(?:-gov)?\.com/.*": Room(_slack, takes_line=False),
    rf"{_DISCORD_HOST}/.*/slack": Room(_discord_as_slack, takes_line=False),
    rf"{_DISCORD_HOST}/.*": Room(_discord, takes_line=False),
    r".*/v1/spaces/[^/]+/messages": Room(_google_chat, takes_line=False),  # it refuses a field that it does not know
    r".*/webhookb2/.+": Room(_teams, takes_line=False),
    # A proxy or a server of one's own has any host, so these go by the path alone.
    r".*/services/T\w*/B\w*/[^/]+": Room(_slack),
    rf".*{_DISCORD_PATH}/slack": Room(_discord_as_slack),
    rf".*{_DISCORD_PATH}": Room(_discord),
    r".*/hooks/[a-z0-9]{26}": Room(_mattermost),
    r".*/hooks/[a-zA-Z0-9]{17,24}/[a-zA-Z0-9]{48}": Room(_mattermost),  # Rocket.Chat
    r".*/powerautomate/.*/triggers/manual/paths/invoke": Room(_teams),
    r".*/workflows/.*/triggers/manual/paths/invoke": Room(_teams, is_certain=False),
    r".*/api(?:/v\d+)?/webhooks/.+": Room(_discord, is_certain=False),
    r".*/services/.+": Room(_slack, is_certain=False),
    r".*/hooks/.+": Room(_mattermost, is_certain=False),
}


def room_at(host: str, path: str) -> Room | None:
    """The chat service that an address may belong to."""
    address = host + path.rstrip("/")
    return next((room for pattern, room in _ROOMS.items() if re.fullmatch(pattern, address)), None)
