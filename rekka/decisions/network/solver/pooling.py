"""Gathering unlike assets into a few classes, by their features."""

import heapq
import itertools

import numpy as np


def pooled(features: np.ndarray, weight: np.ndarray, most: int) -> np.ndarray:
    """A class for each row. The one with the greatest weighted spread is halved, until there are ``most``."""
    order = itertools.count()

    def entry(rows: np.ndarray) -> tuple[float, int, np.ndarray, np.ndarray]:
        centred = features[rows] - np.average(features[rows], axis=0, weights=weight[rows])
        spread = weight[rows] @ centred**2
        is_high = centred[:, spread.argmax()] > 0
        return -spread.sum() * (0 < is_high.sum() < len(rows)), next(order), rows, is_high

    heap = [entry(np.arange(len(features)))]
    while len(heap) < most and heap[0][0] < 0:
        _, _, rows, is_high = heapq.heappop(heap)
        heapq.heappush(heap, entry(rows[is_high]))
        heapq.heappush(heap, entry(rows[~is_high]))
    classes = np.empty(len(features), np.int64)
    for number, (_, _, rows, _) in enumerate(heap):
        classes[rows] = number
    return classes


def class_means(values: np.ndarray, weight: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """(class, column)"""
    return np.column_stack([np.bincount(classes, weight * x) / np.bincount(classes, weight) for x in values.T])


def nearest_to_means(features: np.ndarray, weight: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The most typical row of each class."""
    gaps = features - class_means(features, weight, classes)[classes]
    order = np.lexsort([(gaps**2).sum(axis=1), classes])
    return order[np.unique(classes[order], return_index=True)[1]]
