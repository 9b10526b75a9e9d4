"""One station's arrangement as a graph: what is joined to what, and which nodes are busbars."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable

from cases.model import Arrangement, Section, Switch
from cases.model.switchgear import BREAKER_KINDS

MOST_AT_A_BAY = 4  # switches and terminals at one node, as with three selectors and a breaker; more make a busbar


class Wiring:
    def __init__(self, arrangement: Arrangement) -> None:
        self.switches = arrangement.switches
        self.terminals = arrangement.terminals
        self.switches_at: dict[int, list[int]] = defaultdict(list)
        for place, switch in enumerate(self.switches):
            if switch.a != switch.b:
                self.switches_at[switch.a].append(place)
                self.switches_at[switch.b].append(place)
        self.terminals_at = Counter(self.terminals.values())
        self.sections = arrangement.sections or self._found_sections()

    @property
    def nodes(self) -> list[int]:
        ends = (node for switch in self.switches for node in (switch.a, switch.b))
        return sorted({*ends, *self.terminals_at, *(section.node for section in self.sections)})

    def chain(self, terminal: str, stops: Collection[int]) -> list[tuple[int, int]]:
        """The switches in series with a terminal alone, from it inwards, each with the node that lies beyond it."""
        node = self.terminals[terminal]
        if node in stops or self._degree(node) != 2 or not self.switches_at[node]:
            return []
        return self._onward(node, self.switches_at[node][0], stops)

    def bay(self, terminal: str, stops: Collection[int]) -> list[tuple[int, int]]:
        """As `chain`, but on past an open bypass or transfer disconnector, if the other way leads to a breaker."""
        passed = self.chain(terminal, stops)
        fork = passed[-1][1] if passed else self.terminals[terminal]
        if self._has_breaker(passed) or fork in stops or self._degree(fork) != 3:
            return passed
        onward = [place for place in self.switches_at[fork] if not passed or place != passed[-1][0]]
        ways = sorted((self._onward(fork, place, stops) for place in onward), key=self._has_breaker)
        if len(ways) < 2 or self._has_breaker(ways[0]) or all(self.switches[place].closed for place, _ in ways[0]):
            return passed
        return [*passed, *ways[1]] if self._has_breaker(ways[1]) else passed

    def _onward(self, node: int, place: int, stops: Collection[int]) -> list[tuple[int, int]]:
        """From a node through one of its switches, for as long as there is no choice of way."""
        passed: list[tuple[int, int]] = []
        places = [place]
        while places:
            switch = self.switches[places[0]]
            node = switch.b if switch.a == node else switch.a
            passed.append((places[0], node))
            is_in_series = node not in stops and self._degree(node) == 2
            places = [each for each in self.switches_at[node] if each != places[0]] if is_in_series else []
        return passed

    def _has_breaker(self, passed: list[tuple[int, int]]) -> bool:
        return any(self.switches[place].kind in BREAKER_KINDS for place, _ in passed)

    def parts(self, joins: Callable[[Switch], bool]) -> dict[int, int]:
        """By node, the lowest node that these switches join it to."""
        leader: dict[int, int] = {}
        for start in self.nodes:
            waiting = [start]
            while waiting:
                node = waiting.pop()
                if node not in leader:
                    leader[node] = start
                    switches = (self.switches[place] for place in self.switches_at[node])
                    waiting += [end for switch in switches if joins(switch) for end in (switch.a, switch.b)]
        return leader

    def connected_terminals(self) -> set[str]:
        """Those that closed switches join to a busbar, to another terminal, or round some of a ring."""
        part = self.parts(lambda switch: switch.closed)
        terminals = Counter(part[node] for node in self.terminals.values())
        weight: Counter[int] = Counter()
        for section in self.sections:
            weight[part[section.node]] += 1 + section.is_busbar
        return {name for name, node in self.terminals.items() if max(terminals[part[node]], weight[part[node]]) >= 2}

    def earths_in_service(self) -> list[Switch]:
        """The closed earth switches that are joined to a connected circuit."""
        part = self.parts(lambda switch: switch.closed)
        in_service = {part[self.terminals[name]] for name in self.connected_terminals()}
        return [each for each in self.switches if each.kind == "earth" and each.closed and part[each.a] in in_service]

    def _degree(self, node: int) -> int:
        return len(self.switches_at[node]) + self.terminals_at[node]

    def _found_sections(self) -> tuple[Section, ...]:
        """A node where paths meet is a busbar, unless it is the first such node in from just one terminal.

        A bar with only two bays is known by having the same kind of switch on either side. With no busbar at all,
        the station is a ring, and the circuits' own nodes are its sections.
        """
        between_breakers = self._between(BREAKER_KINDS)
        chains = [self.chain(name, between_breakers) for name in self.terminals]
        ends = [chain[-1][1] if chain else node for chain, node in zip(chains, self.terminals.values(), strict=True)]
        in_chains = {node for chain in chains for _, node in chain}
        arrivals = Counter(ends)
        meeting = [node for node in self.nodes_with_switches() if self._degree(node) > 2]
        busbars = {node for node in meeting if arrivals[node] != 1 or self._degree(node) > MOST_AT_A_BAY}
        busbars |= between_breakers | (self._between(("disconnector", "switch")) - in_chains)
        if busbars:
            return tuple(Section(node) for node in sorted(busbars))
        places = sorted(arrivals) or self.nodes_with_switches()[:1] or [0]
        is_ring = len(places) > 1 and all(self._degree(node) > 2 for node in places)
        return tuple(Section(node, is_busbar=False) for node in places) if is_ring else (Section(places[0]),)

    def nodes_with_switches(self) -> list[int]:
        return sorted(node for node, places in self.switches_at.items() if places)

    def _between(self, kinds: Iterable[str]) -> set[int]:
        """The nodes that have two switches of these kinds, and nothing else."""
        return {
            node
            for node, places in self.switches_at.items()
            if len(places) == 2 and not self.terminals_at[node]
            if all(self.switches[place].kind in kinds for place in places)
        }
