"""A frame as plain text."""

from stochmatch_env.envs.drawing.scene import Scene, Status

_MARKS = dict(zip(Status, ".ox#-~", strict=True))
_WIDTH = 76
_MAP_LINES = 8
_ROWS = 12


def draw_text(scene: Scene) -> str:
    marks = "".join(_MARKS[status] for status in scene.overview(_WIDTH * _MAP_LINES))
    lines = [scene.headline, f"last: {scene.event}"]
    lines += [marks[i : i + _WIDTH] for i in range(0, len(marks), _WIDTH)]
    closed = ", - closed" * (Status.CLOSED in scene.legend)
    away = ", ~ away" * (Status.AWAY in scene.legend)
    lines.append(f"(# matched, o can be probed, x failed, . free{closed}{away})")
    if chance := scene.observation.get("leaving", [0])[0]:
        lines.append(f"after a refusal, the arrival leaves with chance {chance:.2g}")

    statuses = scene.statuses
    focus = scene.in_focus(_ROWS)
    for u in focus:
        p = scene.observation["probability"][u]
        w = scene.observation["weight"][u]
        detail = f"p {p:<6.3g} w {w:<8.3g}" if p else ""
        if statuses[u] == Status.MATCHED:
            detail = f"matched for {scene.earned[u]:.3g}"
        elif statuses[u] == Status.CLOSED:
            detail = "closed"
        else:
            failed = ["failed"] * int(statuses[u] == Status.FAILED)
            detail = f"{detail} {', '.join(scene.rules_at(u) + failed)}".lstrip()
        if stock := scene.stock(u):
            detail = f"{stock:<16} {detail}"
        lines.append(f"  {_MARKS[statuses[u]]} {scene.label(u):<16} {detail}".rstrip())
    if unlisted := (statuses == Status.LEGAL).sum() - (statuses[focus] == Status.LEGAL).sum():
        lines.append(f"  and {unlisted} more that can be probed")
    return "\n".join(lines) + "\n"
