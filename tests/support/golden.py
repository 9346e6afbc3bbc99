"""The authors' recorded runs, as our objects."""

import json

import numpy as np

from grsnn.core.graph import Graph
from grsnn.train.batches import Batch
from grsnn.train.importing import config_from_options, module_from_tensors, our_name
from grsnn.train.settings import TrainingConfig


class Golden:
    def __init__(self, folder, name):
        self.arrays = dict(np.load(folder / "golden" / f"{name}.npz"))
        settings = json.loads(str(self.arrays["config"]))
        options, loss = settings["model"], settings["loss"]
        self.graph = Graph(
            tuple(map(str, range(settings["num_entity"]))),
            tuple(map(str, range(settings["num_relation"]))),
            self["triples"],
            settings["homogeneous"],
        )
        self.module = module_from_tensors(config_from_options(options), self.graph, self.prefixed("param/"))
        self.gradients = {our_name(name): value for name, value in self.prefixed("grad/").items()}
        self.training = TrainingConfig(temperature=loss["adversarial_temperature"])
        self.batch = Batch.on(self.graph, self["train_candidates"], options["remove_one_hop"])
        self.queries = np.column_stack([self["query_source"], self["query_relation"]])

    def __getitem__(self, name):
        return self.arrays[name]

    def prefixed(self, prefix):
        return {name.removeprefix(prefix): v for name, v in self.arrays.items() if name.startswith(prefix)}
