"""The gauges of chosen measures, and flags that have no score."""

import numpy as np

from ehystream_connectors.config.measures import MAX_GAUGES
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import records, waves
from tests.support.verdicts import MARKUP


def samples(curves, name, **settings):
    pipeline = Pipeline(Settings(**settings))
    metrics = Metrics(pipeline, Health())
    for record in records(curves):
        for message in pipeline.apply(pipeline.decode(record)):
            metrics.observe(message)
    return {
        tuple(sample.labels.values()): sample.value
        for family in metrics.registry.collect()
        for sample in family.samples
        if sample.name == f"ehystream_sensor_{name}"
    }


def test_only_the_chosen_measures_of_the_last_curve_are_gauges():
    curves = [{MARKUP: [0, 9, 1], "b.c": [0, 9, 2]}, {MARKUP: [0, 5, 1], "b.c": [0, 7, 3]}]
    assert samples(curves, "measure") == {}
    assert samples(curves, "measure", measure_gauges=("peak", "b.c.end", "gone.end")) == {
        ("a", MARKUP, "peak"): 5,
        ("a", "b.c", "peak"): 7,
        ("a", "b.c", "end"): 3,
    }


def test_a_sensor_has_a_bounded_number_of_them_and_the_first_named_come_first():
    found = samples([np.stack([waves(1)[0]] * 30)], "measure", measure_gauges=("29.end", "peak"))
    assert len(found) == MAX_GAUGES
    assert ("a", "29", "end") in found


def test_breaches_count_as_recent_flags_throughout_a_warm_up():
    curves, limits = waves(30), {"peak": (None, 2)}
    curves[::3] += 5
    assert samples(curves, "recent_flags", limits=limits) == {("a",): 10}
    assert samples(curves[:28], "score", limits=limits) == {}
