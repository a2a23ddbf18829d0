"""The bill at each budget for one set of prices: replayed if it can be, and else in hindsight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .._spec import show_value
from .findings import cheapest_budget
from .labels import design_name, is_measured, listed, show_amount, show_budget, spread
from .periods import Period, facts
from .rows import TextColumn, TextTable, shown

MOST_BUDGETS = 10
#: Shares this close differ only by rounding.
_TIE = 1e-12
#: A larger cache that saves less than this share of the bill more is not worth a headline.
_NEARLY = 0.01


@dataclass(frozen=True)
class Bills:
    """The means of a summary at one gamma and alpha."""

    means: xr.Dataset

    @cached_property
    def is_replayed(self) -> bool:
        if "replay_cost" not in self.means:
            return False
        is_free = self.means["replay_cost_no_cache"] == 0  # Then there are no shares.
        return bool(is_free or self.means["replay_bill_share"].notnull().any())

    @property
    def prefix(self) -> str:
        return "replay_" * self.is_replayed

    @property
    def no_cache(self) -> float:
        return self.means[f"{self.prefix}cost_no_cache"].item()

    @cached_property
    def shares(self) -> dict[str, np.ndarray]:
        """The share of the bill that each policy, or else each objective, leaves by budget."""
        shares = self.means[f"{self.prefix}bill_share"].transpose(..., "c_tot")
        if self.is_replayed and self.no_cache:
            shares = shares.dropna("policy", how="all")
        return dict(zip(map(str, shares[shares.dims[0]].values), shares.values, strict=True))

    @cached_property
    def best(self) -> list[str]:
        """Who leaves least at each budget. In a tie it is LRU, or else the first."""
        if not self.is_replayed:
            return ["min_cost"] * self.means.sizes["c_tot"]
        names = sorted(self.shares, key=lambda name: name != "lru")
        return [names[at] for at in _first_least(np.array([self.shares[n] for n in names]))]

    @cached_property
    def least(self) -> np.ndarray:
        return np.array([self.shares[name][at] for at, name in enumerate(self.best)])

    @cached_property
    def cheapest(self) -> int | None:
        """The position of the budget that costs least in total, where that is known."""
        name = f"{self.prefix}cheapest_c_tot"
        if name not in self.means or self.means[name].isnull():
            return None
        return int(np.argmax(self.means["c_tot"].values == self.means[name].item()))

    @property
    def featured(self) -> int:
        """The position of the cheapest budget, or else of the smallest that is large enough."""
        if self.cheapest is not None:
            return self.cheapest
        if not self.is_replayed and (self.least > _TIE).any():
            # In hindsight any bill reaches 0, and what is stored beyond that says nothing.
            return int(np.flatnonzero(self.least > _TIE)[-1])
        return int(_first_least(self.least, _NEARLY))

    def budget(self, at: int) -> str:
        return show_budget(self.means, self.means["c_tot"].values[at])

    def headline(self) -> str:
        """State the bill without a cache, and what a cache saves of it."""
        start = f"Without a cache, {self._traffic()}"
        if not self.no_cache:
            return f"{start} nothing at these prices, so no cache saves money."
        start += f" {self._amount(self.no_cache)}."
        if not (saving := np.flatnonzero(self.least < 1 - _TIE)).size:
            does = (
                "Every cache of the sweep raises"
                if (self.least > 1 + _TIE).all()
                else "No cache of the sweep lowers"
            )
            return f"{start} {does} that."
        if not self.is_replayed:
            ends = listed(
                f"{1 - self.least[at]:.1%} with {self.budget(at)}"
                for at in dict.fromkeys([saving[0], self._lowest])
            )
            return (
                f"{start} A plan made in hindsight saves {ends} of cache. "
                "A real cache can save far less."
            )
        at = self.featured if self.featured in saving else self._lowest
        text = f"{start} A cache of {self.budget(at)} saves {self._saving(self.least[at])} of that"
        text += " with plain LRU" if self.best[at] == "lru" else f" with the policy {self.best[at]}"
        lru = self.shares["lru"][at] if "lru" in self.shares else np.nan
        if self.best[at] != "lru" and not np.isnan(lru):
            text += f", and {self._saving(lru) if lru < 1 - _TIE else 'nothing'} with plain LRU"
        if floor := self.means["replay_cost_floor"].item():
            text += f". First requests cost {self._amount(floor)} with any cache"
        return f"{text}."

    def verdict(self) -> str:
        """Name the budget and the policy that cost least with their storage, or that none pays."""
        if (at := self.cheapest) is None or not self.means["c_tot"][at]:
            return cheapest_budget(self.means, self.prefix)
        total = self._totals[at]
        how = f"with {self.best[at]}" if self.is_replayed else "for MIN-COST"
        if total >= self.no_cache:
            return (
                f"With its storage, no cache of the grid pays for itself. The cheapest, "
                f"{self.budget(at)} {how}, costs {self._amount(total)} in total."
            )
        if is_measured(self.means) and not self.is_replayed:
            how += " in hindsight"
        detail = (
            f" Traffic and storage then cost {self._amount(total)} {how}, "
            f"{1 - total / self.no_cache:.1%} less than no cache."
        )
        return cheapest_budget(self.means, self.prefix, detail, is_ample=self._is_ample(at))

    def table(self) -> TextTable:
        """Tabulate the bill under LRU and the best policy, or under the two objectives."""
        budgets = [show_value(self.means, "c_tot", c) for c in self.means["c_tot"].values]
        columns: list[TextColumn] = [("budget", budgets)]
        if not self.is_replayed:
            title = "The bill in hindsight"
            columns += [
                (f"planned for {goal} ({design_name(name)})", self._bills(self.shares[name]))
                for goal, name in (("hits", "max_hit"), ("cost", "min_cost"))
            ]
        elif len(self.shares) == 1:
            title = "The replayed bill"
            columns.append((self.best[0], self._bills(self.least)))
        else:
            title = "The replayed bill"
            if "lru" in self.shares:
                columns.append(("LRU", self._bills(self.shares["lru"])))
            names = [
                name if np.isfinite(share) and budget else "-"
                for name, share, budget in zip(
                    self.best, self.least, self.means["c_tot"].values, strict=True
                )
            ]
            columns += [
                (f"best of {len(self.shares)} policies", names),
                ("its bill", self._bills(self.least)),
            ]
        if not is_measured(self.means):
            optimum = self.means["bill_share"].sel(objective="min_cost").values
            columns.append(("static optimum", shown("{:.1%}".format, optimum)))
        if self.cheapest is not None:
            storage = self.means[f"{self.prefix}storage_cost"].values
            columns += [
                (name, shown(self._amount, amounts))
                for name, amounts in (("storage", storage), ("total", self._totals))
            ]
        rows = sorted({*spread(len(budgets), MOST_BUDGETS), self.featured})
        return TextTable(
            f"{title}, and its share of the {self._amount(self.no_cache)} without a cache",
            [(name, [texts[row] for row in rows]) for name, texts in columns],
            None if self.cheapest is None else rows.index(self.cheapest),
        )

    def _is_ample(self, at: int) -> bool:
        """Tell whether no larger cache could lower the bill."""
        floor = self.means["replay_floor_share"].item() if self.is_replayed else 0
        holds_all = self.means["bill_share"].sel(objective="max_hit").values[at] == 0
        return bool(holds_all or self.least[at] <= floor + _TIE)

    def _traffic(self) -> str:
        if not is_measured(self.means):
            return "a request costs"
        requests = facts(self.means, "replay" if self.is_replayed else "log")
        if period := Period.of(requests):
            return f"{period.length} of traffic cost"
        return f"the traffic{' after the warm-up' * bool(requests.get('warm_up_requests'))} costs"

    @property
    def _lowest(self) -> int:
        return int(_first_least(self.least))

    @property
    def _totals(self) -> np.ndarray:
        return self.least * self.no_cache + self.means[f"{self.prefix}storage_cost"].values

    def _amount(self, amount: float) -> str:
        return show_amount(amount, self.no_cache)

    def _saving(self, share: float) -> str:
        return f"{self._amount((1 - share) * self.no_cache)} ({1 - share:.1%})"

    def _bills(self, shares: np.ndarray) -> list[str]:
        def show(share: float) -> str:
            return f"{self._amount(share * self.no_cache)} {f'({share:.1%})':>7}"

        return shown(show, shares)


def _first_least(shares: np.ndarray, tolerance: float = _TIE) -> np.ndarray:
    """Find the first of the least shares along the first axis, among those that are finished."""
    shares = np.nan_to_num(shares, nan=np.inf)
    return np.argmax(shares <= shares.min(axis=0) + tolerance, axis=0)
