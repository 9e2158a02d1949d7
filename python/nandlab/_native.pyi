from typing import Literal, TypeAlias, final

from ._arguments import Source
from ._options import Grid, Pairs
from ._plugins import Described

_Op: TypeAlias = Literal["read", "write", "trim", "flush"]

VERSION: str

@final
class Request:
    """The request that the drive is serving, and through it the cache and the drive. Pages are mapping units."""

    @property
    def time_ns(self) -> int:
        """Its arrival in the trace."""
    @property
    def now_ns(self) -> int:
        """The simulated time, for a part that has asked for timing."""
    @property
    def op(self) -> _Op: ...
    @property
    def is_write(self) -> bool: ...
    @property
    def sequence(self) -> int: ...
    @property
    def first_page(self) -> int: ...
    @property
    def pages(self) -> int: ...
    @property
    def offset(self) -> int: ...
    @property
    def bytes(self) -> int: ...
    @property
    def fua(self) -> bool: ...
    @property
    def preflush(self) -> bool: ...
    @property
    def tenant(self) -> int: ...
    @property
    def stream(self) -> int: ...
    @property
    def sectors(self) -> tuple[int, int]:
        """Its first, and the one after its last."""
    @property
    def unfinished_page(self) -> int | None:
        """Its last page, if it ends before that does."""
    def page(self, index: int) -> int:
        """Counted from its first, which matters where addresses wrap."""
    def is_held(self, page: int) -> bool: ...
    def is_cached(self, page: int) -> bool:
        """Whether a read would find it, held or written back."""
    def is_prefetched(self, page: int) -> bool:
        """Whether a prefetcher brought it in, or is doing so, and no request has read it before this one."""
    def is_wholly_cached(self) -> bool: ...
    def is_dirty(self, page: int) -> bool: ...
    def owner_of(self, page: int) -> int:
        """The tenant that brought a held page in."""
    def block_of(self, page: int) -> FlashBlock | None: ...
    def valid_pages(self, block: FlashBlock) -> int: ...
    def pages_in(self, block: FlashBlock) -> list[int]: ...
    def take_changes(self) -> tuple[list[int], list[FlashBlock]]:
        """With `Needs(flash_changes=True)`, the pages and blocks that have changed since the last call."""
    def die_for(self, page: int) -> int:
        """The die that would program it now."""
    def backlog_ns(self, die: int) -> int:
        """With timing, how long a die needs for the work that it has."""
    def is_collecting(self, die: int) -> bool: ...

@final
class DriveView:
    """The drive as it is now. A part can look whenever it decides, reports or is shown a request.

    Dies are numbered from 0, channel first. With superblocks, a block is a superblock.
    """

    def is_cached(self, page: int) -> bool: ...
    def is_dirty(self, page: int) -> bool: ...
    def dirty_pages(self) -> int: ...
    def cache_pages(self) -> int:
        """How many the cache can hold. It changes only under `controller.dram`."""
    def block_of(self, page: int) -> FlashBlock | None: ...
    def valid_pages(self, block: FlashBlock) -> int: ...
    def pages_in(self, block: FlashBlock) -> list[int]: ...
    def die_of_block(self, block: FlashBlock) -> int | None:
        """None if it spans several, as the drive's superblocks and the blocks of a fitted drive do."""
    def die_of(self, page: int) -> int:
        """The die that would read it."""
    def die_for(self, page: int) -> int:
        """The die that would program it now."""
    def page_type(self, page: int) -> int | None:
        """That of its flash page, from 0 for a cell's lowest bit. None in the SLC region."""
    def read_time_ns(self, page: int) -> int:
        """How long a die takes to sense that flash page."""
    def reads_of(self, page: int) -> int:
        """With `Needs(page_reads=True)`, how often its present copy has been read from flash."""
    def free_blocks(self) -> int:
        """Those outside the SLC region. A superblock counts once for each of its planes."""
    def slc_fill(self) -> float | None:
        """The share of the SLC region that has been written and not yet erased."""
    def backlog_ns(self, die: int) -> int:
        """With timing, how long a die needs for the work that it has."""
    def is_collecting(self, die: int) -> bool:
        """With timing, whether garbage collection is running or queued on it."""
    def queued_requests(self) -> int:
        """With timing, the host's requests that are in the drive, beside the one being served."""

@final
class FlashBlock:
    """An erase block as the drive's view names it. It can be hashed and ordered."""

    def __lt__(self, other: FlashBlock) -> bool: ...

@final
class Completed:
    """A request that has completed."""

    @property
    def sequence(self) -> int: ...
    @property
    def op(self) -> _Op: ...
    @property
    def is_write(self) -> bool: ...
    @property
    def tenant(self) -> int: ...
    @property
    def time_ns(self) -> int: ...
    @property
    def latency_ns(self) -> int: ...

@final
class Random:
    """The random numbers of the built-in parts. Each purpose has a stream of its own."""

    def __init__(self, seed: int, purpose: str) -> None: ...
    def below(self, bound: int) -> int: ...
    def unit(self) -> float: ...
    def chance(self, probability: float) -> bool: ...

@final
class Map:
    """The map on flash. Each call names a translation page by any page whose entry is in it."""

    def read(self, page: int, entries: int = 1) -> None:
        """Brings the aligned run of so many entries about the page into memory."""
    def write(self, page: int) -> None: ...
    def write_later(self, page: int) -> None:
        """At one of the next lookups, and once for all who ask until then."""
    def writes(self, page: int) -> int:
        """How often it has been written. An entry that changed before the last time is clean."""
    def misread(self) -> None:
        """The guess at the place of the page that is looked up was wrong."""
    def unshuffled(self, first: int, count: int) -> list[int]:
        """Up to 65,535 pages in order, without those that ageing has scattered and nothing has written since."""
    def place_of(self, page: int) -> int | None:
        """Pages that were written one after another have consecutive numbers."""

@final
class Page:
    """A page as a placer sees it. Times count the pages written to flash, without copies."""

    @property
    def lpn(self) -> int: ...
    @property
    def index(self) -> int:
        """A small number of its own, for a table."""
    @property
    def now(self) -> int: ...
    @property
    def valid_pages(self) -> int:
        """Those of the drive."""
    @property
    def stored(self) -> Stored | None:
        """Its present copy on flash."""
    @property
    def copied_for(self) -> Literal["collection", "request", "wear", "fold"] | None:
        """In `copy`, why it is moved. `request` is the collector's, in `collect_early`."""

@final
class Stored:
    """A copy on flash."""

    @property
    def stream(self) -> int | None: ...
    @property
    def since(self) -> int: ...

@final
class Origin:
    """How a written page came to the FTL."""

    @property
    def request_pages(self) -> int: ...
    @property
    def is_sequential(self) -> bool: ...
    @property
    def is_unfinished(self) -> bool: ...
    @property
    def hits(self) -> int:
        """The writes that hit it in the cache since it was last clean."""
    @property
    def stay(self) -> int:
        """Its time in the cache, in the pages that the host wrote meanwhile."""
    @property
    def cache_pages(self) -> int: ...
    @property
    def stream(self) -> int:
        """The one that the host gave it."""
    @property
    def tenant(self) -> int: ...

@final
class Victim:
    """A block that is about to be collected."""

    @property
    def stream(self) -> int | None: ...
    @property
    def age(self) -> int: ...
    @property
    def valid_pages(self) -> int: ...

@final
class Block:
    """A block as a collector sees it, at the moment of the call."""

    @property
    def block(self) -> int: ...
    @property
    def id(self) -> FlashBlock:
        """Its name in `setup.drive`."""
    @property
    def valid(self) -> int: ...
    @property
    def sealed(self) -> int:
        """Its position in the order of sealing."""
    @property
    def erases(self) -> int: ...
    @property
    def reads(self) -> int:
        """Those of its flash pages since the last erase."""
    @property
    def stream(self) -> int | None: ...

@final
class Room:
    """How a collector's blocks stand as a whole."""

    @property
    def seals(self) -> int: ...
    @property
    def free_blocks(self) -> int: ...
    @property
    def reserve_blocks(self) -> int: ...
    @property
    def is_idle(self) -> bool: ...

@final
class Region:
    """A plane's share of the SLC region. With superblocks it is a die's or the drive's, and a block is a superblock."""

    @property
    def index(self) -> int:
        """Which share it is, from 0."""
    @property
    def blocks(self) -> int: ...
    @property
    def unused_blocks(self) -> int: ...
    @property
    def usual_blocks(self) -> int:
        """Those that `ftl.slc_size` and `ftl.slc_max` give it, with the data that the drive has now."""
    @property
    def least_blocks(self) -> int: ...
    @property
    def most_blocks(self) -> int:
        """Those of `ftl.slc_size`, and two thirds of the unused capacity."""
    @property
    def pages_per_block(self) -> int: ...
    def full_blocks(self) -> list[Block]:
        """The blocks that can be folded, oldest first."""

@final
class Drive:
    """What `nandlab.Drive` steps."""

    def __init__(self, options: Pairs, parts: list[Described]) -> None: ...
    def now_ns(self) -> int: ...
    def capacity_bytes(self) -> int: ...
    def submit(self, op: str, numbers: tuple[int, int, int], fua: bool, stream: int) -> int: ...
    def advance(self, time_ns: int) -> list[Completed]: ...
    def next_completion(self) -> Completed | None: ...
    def finish(self) -> str: ...

def options() -> str: ...
def kinds() -> list[tuple[str, str | None]]: ...
def built_in_parts() -> list[tuple[str, str]]: ...
def column(key: str) -> tuple[str, float]: ...
def stored_notes(folder: str) -> str: ...
def run(traces: tuple[Source, list[Source]], options: Pairs, parts: list[Described]) -> str: ...
def compare(grid: Grid, policies: tuple[list[str], bool], out: str | None, parts: list[Described]) -> str: ...
def find(
    grid: Grid,
    policies: tuple[list[str], bool],
    search: tuple[str, bool, list[str], str | None],
    out: str | None,
    parts: list[Described],
) -> str: ...
def advise(
    trace: Source, schemes: tuple[list[str], list[str]], latency: str | None, options: Pairs, parts: list[Described]
) -> str: ...
def command_line(program: list[str], words: list[str]) -> tuple[int, str]: ...
def sweep_file(path: str, out: str, parts: list[Described]) -> str: ...
def sweep(traces: list[Source], toml: str, out: str, parts: list[Described]) -> str: ...
def trace_stats(trace: Source) -> str: ...
