"""CAN logs exactly as `candump -L` writes them.

python-can's writer adds a direction to each line, which some readers of this format refuse.
"""

from pathlib import Path

import can


class CandumpWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="ascii")

    def write(self, frame: can.Message) -> None:
        frame_id = f"{frame.arbitration_id:0{8 if frame.is_extended_id else 3}X}"
        self._file.write(f"({frame.timestamp:.6f}) can0 {frame_id}#{frame.data.hex().upper()}\n")

    def close(self) -> None:
        self._file.close()
