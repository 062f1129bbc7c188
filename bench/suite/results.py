"""What the parts of the suite find: tables of samples, and what follows from them."""
from dataclasses import dataclass, field
from statistics import median


def show(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def change(ratio: float) -> str:
    return f"{ratio - 1:+.0%}" if ratio < 100 else "over 100 times"


@dataclass
class Ratio:
    samples: list[float]
    base: list[float]

    def value(self) -> float:
        return median(self.samples) / median(self.base)

    def caveat(self) -> str:
        if min(len(self.samples), len(self.base)) < 2:
            return ", in one run"
        overlap = min(self.samples) <= max(self.base) and min(self.base) <= max(self.samples)
        return ", within the noise" * overlap

    def change(self) -> str:
        return change(self.value()) + self.caveat()

    def times(self) -> str:
        return f"{show(self.value())} times{self.caveat()}"


@dataclass
class Table:
    title: str
    unit: str
    x_label: str = ""  # if there is one, the plot has lines, and otherwise bars
    logarithmic: bool = False
    samples: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # by series and x

    def add(self, series: str, x: object, *values: float) -> None:
        self.samples.setdefault(series, {}).setdefault(str(x), []).extend(values)

    def at(self, series: str, x: object) -> float:
        return median(self.samples[series][str(x)])

    def ratio(self, series: str, base: str, x: object) -> Ratio:
        return Ratio(self.samples[series][str(x)], self.samples[base][str(x)])

    def growth(self, series: str, x: object, base_x: object) -> Ratio:
        return Ratio(self.samples[series][str(x)], self.samples[series][str(base_x)])

    def xs(self) -> list[str]:
        return list({x: None for points in self.samples.values() for x in points})


@dataclass
class Claim:
    """One of the paper's figures beside ours."""
    what: str
    paper: str
    ours: str


@dataclass
class Goal:
    what: str
    part: str
    at_least: bool
    bound: float
    unit: str
    measured: float | None = None

    def verdict(self) -> str:
        if self.measured is None:
            return "not measured"
        is_met = self.measured >= self.bound if self.at_least else self.measured <= self.bound
        return "met" if is_met else "missed"

    def cells(self) -> list[str]:
        return [self.what, f"at {'least' if self.at_least else 'most'} {self.bound:g} {self.unit}",
                "" if self.measured is None else show(self.measured), self.verdict()]


def goals() -> dict[str, Goal]:
    echo, trips = "of the echo rate", "echo round trips"
    return {
        "create": Goal("create in one directory, sustained", "sustained", True, 0.6, echo),
        "delete": Goal("delete in one directory, sustained", "sustained", True, 0.6, echo),
        "local": Goal("the same creates against the local file system", "sustained", True, 2,
                      "times"),
        "stat": Goal("stat of cached files", "targets", True, 1, echo),
        "alone": Goal("create at depth 1", "targets", False, 1.3, trips),
        "clean": Goal("statdir of a clean directory", "targets", False, 1.2, trips),
        "dirty": Goal("statdir straight after 1,000 creates", "targets", False, 8, trips),
        "cephfs": Goal("the data-centre mix against CephFS", "peers", True, 80, "times"),
        "xdp": Goal("a query on a hot directory against plain forwarding", "xdp", False, 50,
                    "ns more"),
        "idle": Goal("an idle cluster", "targets", False, 1, "% of a core"),
        "ticket": Goal("a ticket's check", "storage", False, 5, "% of a 4 KiB write"),
        "offload": Goal("1 KiB to three copies through the offload", "storage", False, 0.7,
                        "of the daemons' latency"),
        "ring": Goal("large writes with three copies", "storage", True, 0.85, "of the link"),
        "coded": Goal("large writes with RS(3,2)", "storage", True, 0.85, "of the link"),
        "moosefs": Goal("three copies through the mount, against MooseFS", "storage", True, 1,
                        "times"),
        "job": Goal("a job's creates, with publishing", "jobs", True, 1,
                    "million a second on a core"),
        "job_cephfs": Goal("the same against CephFS", "jobs", True, 100, "times"),
        "memory": Goal("the memory of that job", "jobs", False, 512, "MiB"),
        "start": Goal("starting a job from its snapshot", "jobs", False, 1000, "ms"),
        "cut": Goal("a writer's wait for a snapshot", "jobs", False, 100, "ms"),
        "import": Goal("an import against creating the files", "jobs", True, 2, "times"),
        "hot": Goal("a hot spot with the elastic cache", "cache", True, 4, "times"),
        "bill": Goal("its memory under bursts", "cache", False, 0.45, "of the fixed one's"),
        "served": Goal("what it serves during the peak", "cache", True, 0.95, "of the load"),
        "cold": Goal("an instance's start", "cache", False, 50, "ms"),
        "tier": Goal("creates with the cache on", "cache", True, 0.95, "of those without"),
    }


@dataclass
class Section:
    name: str
    title: str
    method: str
    notes: list[str] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    why: str = ""  # ours can differ from the paper's
    tables: list[Table] = field(default_factory=list)
    seconds: float = 0
    error: str = ""

    def table(self, title: str, unit: str, x_label: str = "", logarithmic: bool = False) -> Table:
        """The table of this title, which is made at its first use."""
        for table in self.tables:
            if table.title == title:
                return table
        self.tables.append(Table(title, unit, x_label, logarithmic))
        return self.tables[-1]

    def claim(self, what: str, paper: str, ours: str) -> None:
        self.claims.append(Claim(what, paper, ours))


@dataclass
class Results:
    setting: dict[str, str]
    goals: dict[str, Goal] = field(default_factory=goals)
    sections: list[Section] = field(default_factory=list)
