"""Strata, domains and clusters."""

from functools import partial

import numpy as np
import pandas as pd

from .parts import (
    add,
    compared,
    in_clusters,
    in_group,
    in_strata,
    of,
    slope,
    weighted_apply,
    weighted_mean,
    with_gaps,
)


def strata_and_domains():
    def stratified(count, size, share, rng):
        h = np.arange(count * size) // size
        level = 30 * (h / (count - 1) - 0.5)
        x = rng.normal(size=len(h))
        y = level + 5 * (x + rng.normal(size=len(h))) / np.sqrt(2)
        g = (rng.random(len(h)) < share).astype(int)
        return pd.DataFrame({"y": 20 + y, "x": x, "h": h, "g": g, "w": rng.uniform(1, 3, len(h))})

    for count, size, share in ((4, 25, 0.5), (4, 25, 0.2), (40, 2, 0.5), (12, 5, 0.5)):
        draw, label = partial(stratified, count, size, share), f"{count} strata of {size}"
        covers = {"must_cover": True, "ordinary": share == 0.5}
        domain = f"a domain of {share:.0%}, {label}"
        add(f"mean in {domain}", 20.0, draw, in_strata, in_group(of("mean")), **covers)
        add(
            f"total in {domain}",
            20 * count * size * share,
            draw,
            in_strata,
            in_group(of("sum")),
            **covers,
        )
        add(f"median in {domain}", 20.0, draw, in_strata, in_group(of("median")), must_cover=True)
        add(f"difference from {domain}", 0.0, draw, in_strata, compared("groupdiff"), **covers)
        if share == 0.5:
            add(f"mean, {label}", 20.0, draw, in_strata, of("mean"), ordinary=True)
            add(
                f"mean, missing values, {label}",
                20.0,
                with_gaps(draw),
                in_strata,
                of("mean"),
                **covers,
            )
            add(
                f"median, missing values, {label}",
                20.0,
                with_gaps(draw),
                in_strata,
                of("median"),
                must_cover=True,
            )
    draw, label = partial(stratified, 4, 25, 0.5), "a domain, 4 strata of 25"
    for name, (truth, design, statistic) in {
        "weighted mean": (20.0, in_strata, weighted_mean),
        "slope": (5 / np.sqrt(2), in_strata, slope),
        "weighted apply": (20.0, in_strata, weighted_apply),
        "bayesian mean": (20.0, lambda b: b.strata("h").bayesian(), of("mean")),
    }.items():
        add(
            f"{name} in {label}",
            truth,
            draw,
            design,
            in_group(statistic),
            must_cover=True,
            ordinary=True,
        )
    add(
        f"ratio of means from {label}",
        1.0,
        draw,
        in_strata,
        compared("groupratio"),
        must_cover=True,
        ordinary=True,
    )
    add("mean, 2 strata of 2", 20.0, partial(stratified, 2, 2, 0.5), in_strata, of("mean"))
    add("median, 5 strata of 2", 20.0, partial(stratified, 5, 2, 0.5), in_strata, of("median"))


def clusters():
    def clustered(count, rng):
        c = np.arange(count).repeat(rng.integers(4, 16, count))
        y = 5 + rng.normal(size=count)[c] + rng.normal(size=len(c))
        whole, x = rng.integers(2, size=count)[c], rng.normal(size=len(c))
        return pd.DataFrame(
            {"y": y, "x": x, "c": c, "g": whole, "h": c % 2, "row": np.arange(len(c))}
        )

    for count in (3, 5, 10, 30):
        draw, ordinary = partial(clustered, count), count >= 10
        for stat, truth in (("mean", 5.0), ("median", 5.0), ("std", np.sqrt(2))):
            add(
                f"{stat}, {count} clusters",
                truth,
                draw,
                in_clusters,
                of(stat),
                ordinary=count >= (30 if stat == "std" else 10),
            )
        wild = lambda b: b.cluster("c").wild("webb")  # noqa: E731
        add(f"mean, {count} clusters, wild", 5.0, draw, wild, of("mean"), ordinary=ordinary)
    draw = partial(clustered, 30)
    add(
        "mean, 30 clusters, missing values",
        5.0,
        with_gaps(draw),
        in_clusters,
        of("mean"),
        ordinary=True,
    )
    add(
        "total in a domain of whole clusters",
        30 * 0.5 * 9.5 * 5,
        draw,
        in_clusters,
        in_group(of("sum")),
        must_cover=True,
        ordinary=True,
    )
    add(
        "mean in a group of whole clusters",
        5.0,
        draw,
        in_clusters,
        in_group(of("mean")),
        ordinary=True,
    )
    add(
        "mean in a domain of clusters in strata",
        5.0,
        draw,
        lambda b: b.strata("h").cluster("c"),
        in_group(of("mean")),
        must_cover=True,
    )
    add(
        "difference between whole clusters",
        0.0,
        draw,
        in_clusters,
        compared("groupdiff"),
        ordinary=True,
    )
    add("slope, 30 clusters", 0.0, draw, in_clusters, slope, ordinary=True)
    add(
        "weighted apply, 10 clusters",
        5.0,
        partial(clustered, 10),
        in_clusters,
        weighted_apply,
        ordinary=True,
    )
    add("slope, 4 clusters, wild", 0.0, partial(clustered, 4), wild, slope)
