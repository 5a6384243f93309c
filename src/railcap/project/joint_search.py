"""The `joint_search` key."""

from pydantic import Field

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings
from railcap.files.limits import LARGEST_COST
from railcap.files.names import shown
from railcap.project.layout_names import at_key, joint_named
from railcap.railway.calendar import ALL, Periods
from railcap.railway.design import JointSearch
from railcap.railway.joints import Joint
from railcap.railway.track import Track


class JointSearchSettings(Settings):
    platform: str
    """The platform whose C_D is to be raised: its circuit, or its station if that leaves one."""
    joints: tuple[str, ...] = Field(min_length=1, max_length=12)
    """The joints that may move, each as the circuits on its two sides: GR4/GR2."""
    period: str = ALL
    """The period whose observed gaps count."""
    most_joints: int = Field(3, ge=1, le=4)
    """A layout is found for one moved joint, for two, and so on up to this many."""
    min_length_m: float = Field(50, ge=1)
    """No circuit is shortened to less than this."""
    max_move_m: float = Field(100, ge=1, le=2000)
    """No joint moves further than this."""
    max_t_rd_loss_s: float = Field(0.5, ge=0)
    """No platform's T_RD, nor the running time of its other trains, may grow by more."""
    cost_per_joint: float | None = Field(None, gt=0, le=LARGEST_COST)
    """What moving one joint costs, in the unit of the designs' `cost`."""

    def build(self, place: str, track: Track, periods: Periods) -> JointSearch:
        if self.period not in periods.names:
            cause = f"there is no period {shown(self.period)}"
            raise InputError(f"{place}.period", cause, choose_from(self.period, periods.names))
        with at_key(f"{place}.joints"):
            joints = [joint_named(track, name) for name in self.joints]
        once = {joint.sides: joint for joint in reversed(joints)}
        return JointSearch(
            self._platform(f"{place}.platform", track, joints),
            tuple(dict.fromkeys(joint for joint in joints if joint in once.values())),
            self.period,
            self.most_joints,
            self.min_length_m,
            self.max_move_m,
            self.max_t_rd_loss_s,
            self.cost_per_joint,
        )

    def _platform(self, place: str, track: Track, joints: list[Joint]) -> str:
        """Only a platform with a station before it has a C_D."""
        reached = [
            route.circuits[step]
            for route in track.routes
            if any(any(joint.places(route)) for joint in joints)
            for step in route.platforms
            if route.circuits[step].station != route.circuits[route.platforms[0]].station
        ]
        named = [c.name for c in reached if c.name == self.platform]
        named = sorted(set(named or (c.name for c in reached if c.station == self.platform)))
        if len(named) > 1:
            cause = f"{self.platform} has several platforms on the routes with these joints"
            raise InputError(place, cause, f"Name one: {' or '.join(named)}.")
        if not named:
            cause = (
                f"{shown(self.platform)} is no platform that trains reach from another station "
                "on a route with these joints"
            )
            known = (name for c in reached for name in (c.station or "", c.name))
            raise InputError(place, cause, choose_from(self.platform, known))
        return named[0]
