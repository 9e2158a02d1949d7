"""The base classes of parts. A method that a class leaves out is never called, so it costs nothing."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, cast

from ._native import Block, Completed, DriveView, Map, Origin, Page, Region, Request, Room, Victim


@dataclass(frozen=True, kw_only=True)
class _RunSetup:
    """What every kind's setup has. The defaults are for one that a test makes by hand."""

    drive: DriveView = field(default=cast(DriveView, None), compare=False)
    """The drive as it is now, to read only."""
    shared: dict[Any, Any] = field(default_factory=dict, compare=False)
    """All the parts of one run have the same."""
    charge: Callable[[float], None] = field(default_factory=lambda: lambda ns: None, compare=False)
    """Takes the nanoseconds that a decision cost the firmware. A core spends them before the request's work begins."""


@dataclass(frozen=True)
class Setup(_RunSetup):
    """The sizes that a policy, an admission stage or a prefetcher is built for. Pages are mapping units."""

    slots: int
    resident: int
    """The pages that the policy is sure to keep: `slots`, or fewer with background write-back."""
    page_bytes: int
    pages_per_block: int
    dies: int
    channels: int
    drive_pages: int
    maps_blocks: bool
    is_protected: bool
    seed: int
    read_ahead: int
    now_ns: Callable[[], int]
    """The simulated time, for a part that has asked for timing."""


@dataclass(frozen=True)
class FlashSetup(_RunSetup):
    """The sizes that a part of the FTL is built for. With superblocks, a block is a superblock."""

    pages_per_block: int
    flash_pages: int
    streams: int
    seed: int
    gc_choices: int
    map_bytes: int
    entries_per_page: int
    now_ns: Callable[[], int]
    page_bytes: int = 4096


@dataclass(frozen=True)
class Needs:
    """What a part asks of its run. The first three map settings to values."""

    require: Mapping[str, object] = field(default_factory=dict)
    prefer: Mapping[str, object] = field(default_factory=dict)
    forbid: Mapping[str, object] = field(default_factory=dict)
    timing: bool = False
    """To see the time, the host's queue and how busy the dies are, and to be called while the drive is idle."""
    foresight: bool = False
    flash_changes: bool = False
    page_reads: bool = False
    """To have each page's reads counted, for `drive.reads_of`."""


class Verdict(enum.Enum):
    """A policy's answer to a miss."""

    INSERT = enum.auto()
    EVICT_AND_INSERT = enum.auto()
    BYPASS = enum.auto()


class Decision(enum.Enum):
    """An admission stage's answer for a write."""

    ADMIT = enum.auto()
    REJECT = enum.auto()
    BY_PAGE = enum.auto()


class Placement(enum.Enum):
    """Where a batch of victims goes."""

    STRIPED = enum.auto()
    ONE_PLANE = enum.auto()
    OWN_BLOCK = enum.auto()


@dataclass(frozen=True)
class Padding:
    """Among victims, an unchanged page that is written again with them."""

    page: int


@dataclass(frozen=True)
class Batch:
    """Victims that go to one place."""

    pages: Iterable[int | Padding]
    placement: Placement = Placement.STRIPED

    def __iter__(self) -> Iterator[int | Padding]:
        return iter(self.pages)


class Part(ABC):
    """What parts of all kinds may have."""

    def needs(self) -> Needs:
        """Asked before the first request."""
        return Needs()

    def completed(self, request: Completed) -> None:
        """A request has completed. A part that has this method gets timing."""

    def figures(self) -> Mapping[str, float]:
        """Figures of its own for the result."""
        return {}

    def reset_figures(self) -> None:
        """A warm-up has ended, so whatever it counts for its figures starts again."""

    def metadata_bytes(self) -> int | None:
        """The memory that firmware would need for it now."""
        return None


class Policy(Part):
    """Orders the cached pages and names victims; the cache does the rest."""

    keeps_headroom: ClassVar[bool] = False
    """Whether `EVICT_AND_INSERT` is meant to keep slots free, so that the new page need not wait for the victim."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity

    @abstractmethod
    def insert(self, page: int, request: Request) -> None:
        """The page has entered the cache, or was written again after background write-back took it."""

    @abstractmethod
    def hit(self, page: int, request: Request) -> None:
        """A held page was read or written."""

    @abstractmethod
    def evict(self) -> int | Iterable[int | Padding]:
        """Forgets and returns a page, or a batch. It also drains the cache at the end. It may take the request too."""

    @abstractmethod
    def remove(self, page: int) -> None:
        """Forgets a page that was not chosen, as after a trim."""

    def configure(self, setup: Setup) -> None:
        """Called after `__init__`, with the drive's sizes, the run's seed, and what else every kind's setup has."""

    def admit(self, page: int, request: Request) -> bool:
        """Asked on each miss. False sends the page past the cache."""
        return True

    def miss(self, page: int, request: Request) -> Verdict | None:
        """The page is not held, and wants a slot."""
        return None

    def begin(self, request: Request) -> None:
        """A request of any kind is about to be served."""

    def cleaned(self, page: int) -> None:
        """A held page that was dirty is now clean."""

    def clean_early(self, request: Request) -> Iterable[int] | None:
        """Held dirty pages to write back now and keep. Asked after each request, and with timing in idle time."""
        return None

    def rename(self, old: int, new: int, is_held: bool, request: Request) -> None:
        """With `cac`, the data at `old` moves to `new`. Without this method a held page is removed and inserted."""

    def foresee(self, request: Request, renamed: list[tuple[int, int]]) -> None:
        """Shows every request before the first is served. A policy that has this method gets foresight."""

    def lists(self) -> Mapping[str, int]:
        """The pages in each of its lists, for the measure `lists`."""
        return {}


class Admission(Part):
    """Stands before any policy, and decides what writes enter the cache."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def request(self, request: Request) -> Decision | bool:
        """Decides for a whole write. True admits it, and False rejects it."""
        return Decision.BY_PAGE

    def page(self, page: int) -> bool:
        """After `BY_PAGE`, whether a page may enter."""
        return True

    def evicted(self, pages: int) -> None:
        """So many pages have left the cache to make room."""

    def rename(self, old: int, new: int) -> None:
        """With `cac`, the data at `old` moves to `new`."""

    def metadata_bytes(self) -> int:
        """The memory that firmware would need for it now."""
        return 0


class Prefetcher(Part):
    """Names pages to read into the cache before they are asked for."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @abstractmethod
    def read(self, request: Request, hits: int) -> Iterable[int] | None:
        """A read has been served, with `hits` of its pages from the cache. Returns the pages to fetch."""

    def used(self, page: int) -> None:
        """A page that it fetched has been read for the first time."""

    def wasted(self, page: int) -> None:
        """One has left the cache unread, or been written over."""

    def metadata_bytes(self) -> int:
        """The memory that firmware would need for it now."""
        return 0


class MapCache(Part):
    """Decides what of the map is in memory, and asks for the flash traffic that follows from that."""

    def __init__(self, setup: FlashSetup) -> None:
        self.setup = setup

    @abstractmethod
    def lookup(self, page: int, is_write: bool, map: Map) -> None:
        """A page is about to be read or written. It is a miss if this calls `map.read`."""

    @abstractmethod
    def changed(self, page: int, map: Map) -> None:
        """A page has a new place or none. Its entry must reach flash some time."""

    @abstractmethod
    def metadata_bytes(self) -> int:
        """The memory that it holds now, which may be at most `setup.map_bytes`."""


class Placer(Part):
    """Chooses a stream for each page that is programmed. A number past the last stream stands for the last."""

    def __init__(self, setup: FlashSetup) -> None:
        self.setup = setup

    @abstractmethod
    def write(self, page: Page, origin: Origin) -> int:
        """A new version of the page is written."""

    @abstractmethod
    def copy(self, page: Page) -> int:
        """The page is still valid, and is moved out of its block."""

    def trim(self, page: Page) -> None:
        """The page has died with no new version."""

    def collect(self, victim: Victim) -> None:
        """Garbage collection has chosen a block. Its copies follow."""

    def enters_slc(self, page: Page, origin: Origin) -> bool:
        """On a drive with an SLC region, whether the page of the last `write` goes there."""
        return True


class Collector(Part):
    """Chooses victims among the sealed blocks of one plane. It holds a block from `add` until `remove`."""

    def __init__(self, setup: FlashSetup) -> None:
        self.setup = setup

    @abstractmethod
    def add(self, block: Block) -> None:
        """The block is full, and may be collected."""

    @abstractmethod
    def lose_page(self, block: Block) -> None:
        """A held block has one valid page fewer."""

    @abstractmethod
    def remove(self, block: Block) -> None:
        """The block is being collected, or moved by wear levelling."""

    @abstractmethod
    def choose(self, seals: int) -> int:
        """The number of a held block. `seals` counts the blocks sealed so far, and is the clock for ages."""

    def read(self, block: Block) -> None:
        """A flash page of a held block has been read."""

    def collect_early(self, room: Room) -> int | None:
        """A held block to rewrite and erase now. Asked after each request, and with timing in idle time."""
        return None

    def order_copies(self, block: Block, pages: list[int]) -> Iterable[int]:
        """A victim's valid pages, in the order in which to copy them. One that dies before its turn is not copied."""
        return pages


FoldOccasion = Literal["needed", "early", "idle"]


class SlcManager(Part):
    """Decides how large the SLC region is, what it holds, and when it is folded. Its own answers are `admit-all`'s."""

    def __init__(self, setup: FlashSetup) -> None:
        self.setup = setup

    def size(self, region: Region) -> int:
        """How many blocks the region should have. An answer outside its bounds stands for the nearer bound."""
        return region.usual_blocks

    def admit(self, page: int, was_in_region: bool, origin: Origin) -> bool:
        """Whether a page that is written enters the region. `was_in_region` is about its last version."""
        return True

    def fold(self, region: Region, occasion: FoldOccasion) -> int | None:
        """The number of a full block to fold now. When a fold is needed, there must be one."""
        return None if occasion == "early" else region.full_blocks()[0].block

    def keep(self, page: int) -> bool:
        """Whether a valid page of the block that is being folded stays in the region. At most half a block does."""
        return False

    def read(self, page: int, is_in_region: bool) -> bool:
        """A page has been read from flash. Says whether to move it into the region, if it is not there."""
        return False
