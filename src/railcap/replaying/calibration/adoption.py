"""The fitted values, as files for the user to adopt."""

from railcap.replaying.calibration.study import Calibration


def keys_yaml(calibration: Calibration) -> str:
    days = calibration.fitted_days
    lines = [
        f"# Fitted to {calibration.runs} runs from {days[0]} to {days[-1]}.",
        "# Copy these keys into the same blocks of railcap.yaml, and keep the blocks' other keys.",
        "# They were fitted together with the stopping points in track.csv here: adopt both.",
    ]
    blocks: dict[str, list[str]] = {}
    for each in calibration.estimates:
        block, _, key = each.parameter.key.partition(".")
        if key and each.value is not None:
            doubt = "" if each.determined else ", but undetermined on its own"
            remark = f"fitted{doubt}; was {each.parameter.given:.4g}"
            blocks.setdefault(block, []).append(f"  {key}: {each.value:g}  # {remark}")
    for block, keys in blocks.items():
        lines += [f"{block}:", *keys]
    return "\n".join(lines) + "\n"
