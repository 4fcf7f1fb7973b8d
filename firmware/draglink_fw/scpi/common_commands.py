"""The commands that IEEE 488.2 and SCPI require of every instrument."""

from draglink_fw import VERSION, image
from draglink_fw.scpi.numbers import parse_integer
from draglink_fw.scpi.session import Session
from draglink_fw.scpi.status import Register
from draglink_fw.scpi.tree import Tree

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def register(tree: Tree) -> None:
    add = tree.add
    add("*IDN?", lambda s, _: "draglink,%s,%s" % (s.identity, VERSION))
    add("*OPT?", _options)
    add("*RST", _reset)
    add("*CLS", _clear)
    add("*TST?", _self_test)
    add("*OPC", _want_completion)
    add("*OPC?", _wait)
    add("*WAI", _wait)
    add("*SAV <>", lambda s, text: s.need_drive().settings.save(parse_integer(text, 0, 4)))
    add("*RCL <>", lambda s, text: s.need_drive().settings.recall(parse_integer(text, 0, 4)))
    add("*ESR?", lambda s, _: s.status.standard.take_event())
    _add_mask(tree, "*ESE", lambda s: s.status.standard, 255)
    add("*SRE <>", _set_service_enable)
    add("*SRE?", lambda s, _: s.status.service_enable)
    add("*STB?", lambda s, _: s.status.status_byte(bool(s.replies)))
    add("SYSTem:ERRor[:NEXT]?", lambda s, _: s.status.next_error())
    add("SYSTem:ERRor:COUNt?", lambda s, _: len(s.status.errors))
    add("SYSTem:VERSion?", lambda s, _: "1999.0")
    add("STATus:PRESet", _preset)
    _add_register(tree, "STATus:OPERation", lambda s: s.status.operation)
    _add_register(tree, "STATus:QUEStionable", lambda s: s.status.questionable)


def _add_register(tree: Tree, header: str, pick: "Callable[[Session], Register]") -> None:
    tree.add(header + "[:EVENt]?", lambda s, _: pick(s).take_event())
    tree.add(header + ":CONDition?", lambda s, _: int(pick(s).condition))
    _add_mask(tree, header + ":ENABle", pick, 65535)


def _add_mask(tree: Tree, header: str, pick: "Callable[[Session], Register]", high: int) -> None:
    def set_mask(session: Session, text: str) -> None:
        pick(session).enable = parse_integer(text, 0, high) & 0x7FFF

    tree.add(header + " <>", set_mask)
    tree.add(header + "?", lambda s, _: pick(s).enable)


def _options(session: Session, _: str) -> str:
    drive = session.drive
    if not drive:
        return "0"
    fitted = (
        ("FEEDBACK", drive.controller.feedback),
        ("INDEX", drive.image.settings["crank"]["index"]),
        ("TIMED", drive.controller.gate),
        ("MODBUS", "modbus" in drive.image.settings),
    )
    return ",".join(name for name, present in fitted if present) or "0"


def _reset(session: Session, _: str) -> None:
    session.completion_wanted = False
    if session.drive:
        session.drive.settings.reset()
        if session.drive.controller.feedback:
            session.drive.controller.feedback.correcting = True
    session.abort()


def _clear(session: Session, _: str) -> None:
    session.completion_wanted = False
    session.status.clear()


def _self_test(session: Session, _: str) -> int:
    if session.drive:
        session.drive.controller.require_rest()
    try:
        image.unpack(session.storage.read(image.FILE_NAME))
    except image.ImageError:
        return 1
    return int(session.drive is None)


def _want_completion(session: Session, _: str) -> None:
    session.completion_wanted = True


def _wait(session: Session, _: str) -> int:
    session.waiting = True
    return 1  # Replies leave at the end of their line, so not before the wait is over.


def _set_service_enable(session: Session, text: str) -> None:
    session.status.service_enable = parse_integer(text, 0, 255) & ~64


def _preset(session: Session, _: str) -> None:
    session.status.operation.enable = session.status.questionable.enable = 0
