"""Finds the handler of a header, by SCPI's rules for short forms and paths."""

from draglink_fw.scpi.errors import ScpiError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from draglink_fw.scpi.session import Session

    # Gets the parameter, or "". A query's handler returns the answer.
    Handler = Callable[[Session, str], object]


class Tree:
    """One flat table and one string of words: nested tables would take twice the heap."""

    def __init__(self) -> None:
        # By short header. A space follows those that take a parameter.
        self.handlers: "dict[str, Handler]" = {}
        self._long_words = " "

    def add(self, pattern: str, handler: "Handler") -> None:
        """A pattern is as in the manual, such as "SYSTem:ERRor[:NEXT]?". It ends in " <>" if
        there is a parameter, which is optional in a query."""
        if "[:" in pattern:
            before, _, rest = pattern.partition("[:")
            optional, _, after = rest.partition("]")
            self.add(before + after, handler)
            pattern = before + ":" + optional + after
        header = pattern.rstrip("? <>")
        words = header.upper().split(":")
        for word in words:
            if " %s " % word not in self._long_words:
                self._long_words += word + " "
        self.handlers[self._shorten(header.upper()) + pattern[len(header) :].rstrip("<>")] = handler

    def find(self, header: str, parameter: str, branch: str) -> "tuple[Handler, str]":
        """The handler, and the branch on which the next header is looked for first."""
        handlers = self.handlers
        if header[0] == ":":
            header = header[1:]
        elif header[0] != "*" and branch and self._knows(branch + self._shorten(header)):
            header = branch + header
        key = header if self._knows(header) else self._shorten(header)
        if not self._knows(key):
            raise ScpiError(-113, header)
        takes_parameter = key not in handlers
        if "," in parameter or (parameter and not takes_parameter):
            raise ScpiError(-108, header)
        if takes_parameter and not parameter and key[-1] != "?":
            raise ScpiError(-109, header)
        if key[0] != "*":
            branch = key[: key.rfind(":") + 1]
        return handlers[key + " " if takes_parameter else key], branch

    def _knows(self, key: str) -> bool:
        return key in self.handlers or key + " " in self.handlers

    def _shorten(self, header: str) -> str:
        """A long word's short form is four letters, or three if the fourth is a vowel."""
        mark = "?" if header[-1:] == "?" else ""
        words = header[: len(header) - len(mark)].split(":")
        for index, word in enumerate(words):
            if len(word) > 4 and " %s " % word in self._long_words:
                words[index] = word[: 3 if word[3] in "AEIOU" else 4]
        return ":".join(words) + mark
