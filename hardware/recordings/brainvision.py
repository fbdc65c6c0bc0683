"""BrainVision: a header (.vhdr), samples (.eeg) and markers (.vmrk).

MNE-Python reads the samples. The channels and markers are read here: it takes an unknown unit for volts,
holds all markers in memory, and drops the times at which a paused recording went on.
"""

import codecs
import configparser
import logging
import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from detectors.errors import InputError
from hardware.recordings.recording import (
    MAX_CHANNELS,
    MAX_DAYS,
    MAX_RATE_HZ,
    STRETCH_S,
    Channel,
    Mark,
    Stretch,
    check_range,
    field_text,
)

MAX_HEADER_MB = 2
_MAX_LINE_CHARACTERS = 10_000
_INTEGER_BITS = {"INT_16": 16, "INT_32": 32}
_ONLY_SUPPORTED = {"UseBigEndianOrder": "NO", "DataOffset": "0", "SkipColumns": "0", "DataType": "TIMEDOMAIN"}
_SEGMENT = "New Segment"
_log = logging.getLogger(__name__)


class BrainVisionRecording:
    format = "BrainVision"

    def __init__(self, path: Path) -> None:
        self.path = path
        check_range(path, "the header's size in MB", path.stat().st_size / 1e6, 0, MAX_HEADER_MB)
        lines = b"".join(_lines(path)).partition(b"[Comment]")[0].splitlines()
        entries = (field_text(line).partition("=") for line in reversed(lines))  # [Coordinates] repeats Ch1
        self._header = {key.strip().casefold(): value.strip() for key, _, value in entries}
        count, interval_us = self._number("NumberOfChannels"), self._number("SamplingInterval")
        check_range(path, "the number of channels", count, 1, MAX_CHANNELS)
        check_range(path, "SamplingInterval in us", interval_us, 1e6 / MAX_RATE_HZ, 1e6)
        self._rate_hz = 1e6 / interval_us
        self.channels = tuple(self._channel(number) for number in range(1, int(count) + 1))
        self._raw = self._open_samples()
        self._marker_path = self._companion("MarkerFile", ".vmrk")
        if self._marker_path is None and self._header.get("markerfile"):
            _log.warning("%s: its marker file %s is missing.", path, self._header["markerfile"])
        self._run_starts, self._run_delays = self._find_runs()
        self.duration_s = int(self._raw.n_times + self._run_delays[-1]) / self._rate_hz
        check_range(path, "the length in days", self.duration_s / 86_400, 0, MAX_DAYS)

    def _number(self, key: str) -> float:
        text = self._header.get(key.casefold(), "")
        try:
            return float(text)
        except ValueError as error:
            raise InputError(f"{self.path}: {key} must be a number, but is {text!r}") from error

    def _channel(self, number: int) -> Channel:
        if f"ch{number}" not in self._header:
            raise InputError(f"{self.path}: [Channel Infos] has no Ch{number}")
        label, _, resolution, unit, *_ = [*self._header[f"ch{number}"].split(","), "", "", ""]
        try:
            gain = float(resolution or 1)
        except ValueError:
            gain = math.nan
        bits = _INTEGER_BITS.get(self._header.get("binaryformat", "").upper())
        limits = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if bits else None
        return Channel(label.replace(r"\1", ",").strip(), unit.strip(), self._rate_hz, gain, 0, limits, "µV")

    def _companion(self, key: str, suffix: str) -> Path | None:
        """People rename the three files together, which leaves the old names in the header."""
        named = re.split(r"[/\\]", self._header.get(key.casefold(), ""))[-1].replace("$b", self.path.stem)
        beside = {each.name.casefold(): each for each in self.path.parent.iterdir() if each.is_file()}
        renamed = self.path.stem + (Path(named).suffix or suffix)
        return beside.get(named.casefold()) or beside.get(renamed.casefold())

    def _open_samples(self) -> mne.io.BaseRaw:
        data_path = self._companion("DataFile", ".eeg")
        if data_path is None:
            raise InputError(f"{self.path}: its data file {self._header.get('datafile', '')!r} is missing")
        for key, usual in _ONLY_SUPPORTED.items():
            if (value := self._header.get(key.casefold(), usual)).upper() != usual:
                raise InputError(f"{self.path}: {key}={value} is not supported; export it with {key}={usual}")
        with TemporaryDirectory() as folder:
            header_path = Path(folder, "layout.vhdr")
            header_path.write_text(self._layout_header(data_path), encoding="utf-8")
            header_path.with_suffix(".vmrk").touch()
            try:
                raw = mne.io.read_raw_brainvision(header_path, verbose="error")
            except (ValueError, RuntimeError, KeyError, configparser.Error) as error:
                raise InputError(f"cannot read {self.path} as BrainVision: {error!r}") from error
        self._check_length(data_path, int(raw.n_times))
        return raw

    def _check_length(self, data_path: Path, count: int) -> None:
        if count < 1:
            raise InputError(f"{data_path} holds no samples")
        binary = self._header.get("dataformat", "").upper() == "BINARY"
        if "datapoints" in self._header and self._number("DataPoints") != count:
            fault = f"{data_path} holds {count} samples, not the header's {self._header['datapoints']}"
        elif binary and data_path.stat().st_size % (count * len(self.channels)):
            fault = f"{data_path} was cut short after {count} samples"
        else:
            return
        if self._header.get("dataorientation", "").upper() == "VECTORIZED":
            raise InputError(f"{fault}; it stores one channel after another, so no part is usable")
        _log.warning("%s. Reading those that it holds.", fault)

    def _layout_header(self, data_path: Path) -> str:
        """With this MNE gives the values as stored, and cannot stumble over labels, units or comments."""

        def copied(*keys: str) -> list[str]:
            return [
                f"{key}={self._header[key.casefold()].upper()}"
                for key in keys
                if key.casefold() in self._header
            ]

        lines = [
            "Brain Vision Data Exchange Header File Version 1.0",
            *("[Common Infos]", f"DataFile={data_path.resolve()}", "MarkerFile=layout.vmrk"),
            *copied("DataFormat", "DataOrientation", "NumberOfChannels", "SamplingInterval"),
            *("[Binary Infos]", *copied("BinaryFormat")),
            *("[ASCII Infos]", *copied("DecimalSymbol", "SkipLines")),
            *("[Channel Infos]", *(f"Ch{n}={n},,1,V" for n in range(1, len(self.channels) + 1))),
        ]
        return "\n".join(lines)

    def _markers(self) -> Iterator[tuple[int, str, str, str]]:
        """Sample, type, description and date."""
        if self._marker_path is None:
            return
        for number, line in enumerate(_lines(self._marker_path), 1):
            if not re.match(rb"(?i)Mk\d+=", line):
                continue
            kind, text, position, _, _, date, *_ = [*field_text(line).partition("=")[2].split(","), *[""] * 5]
            if re.fullmatch(r"\s*[0-9]{1,15}\s*", position):
                if line.endswith(b"\n") or line.count(b",") > 2:  # else a crash may have cut the number
                    yield int(position) - 1, kind, text.replace(r"\1", ","), date
            elif line.endswith(b"\n"):
                raise InputError(f"{self._marker_path}, line {number}: the marker has no position")

    def _find_runs(self) -> tuple[list[int], list[int]]:
        """Per unbroken run, its first sample in the file and how many samples were missed before it."""
        starts, delays = [0], [0]
        began: datetime | None = None
        for sample, kind, _, date in self._markers():
            if kind != _SEGMENT or sample >= self._raw.n_times:
                continue
            before, began = began, _date(date)
            if sample > starts[-1]:
                passed = round((began - before).total_seconds() * self._rate_hz) if began and before else 0
                # Even a join of unknown length must keep a sweep from running across it.
                delays.append(delays[-1] + max(1, passed - (sample - starts[-1])))
                starts.append(sample)
        return starts, delays

    def stretches(self, positions: Sequence[int]) -> Iterator[Stretch]:
        length = math.ceil(STRETCH_S * self._rate_hz)
        stops = [*self._run_starts[1:], int(self._raw.n_times)]
        for first, stop, delay in zip(self._run_starts, stops, self._run_delays, strict=True):
            for start in range(first, stop, length):
                try:
                    with np.errstate(all="ignore"):
                        stored = list(self._raw.get_data(positions, start, min(start + length, stop)))
                except (ValueError, RuntimeError) as error:
                    raise InputError(
                        f"{self.path}: the samples after {start} are damaged: {error}"
                    ) from error
                yield Stretch((first + delay) / self._rate_hz, (start - first) / self._rate_hz, stored)

    def marks(self) -> Iterator[Mark]:
        for sample, kind, text, _ in self._markers():
            if kind != _SEGMENT:
                delay = self._run_delays[bisect_right(self._run_starts, max(sample, 0)) - 1]
                yield (sample + delay) / self._rate_hz, f"{kind}/{text}"


def _lines(path: Path) -> Iterator[bytes]:
    """For `field_text`, also from a file that an editor saved as UTF-16 or with other line endings."""
    with path.open("rb") as start:
        wide = start.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if wide else "latin-1", errors="replace") as file:
        for line in iter(lambda: file.readline(_MAX_LINE_CHARACTERS), ""):
            yield line.encode("utf-8" if wide else "latin-1")


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip(), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
