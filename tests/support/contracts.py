"""The rules of the layout that import-linter has no contract for."""

from importlinter import Contract, ContractCheck, output

MOST_MODULES = 15


class Doors(Contract):
    """Outside its own folder a module is reached through an `__init__`, and no folder is crowded.

    The few files at the top of a package belong to all of its folders.
    """

    def check(self, graph, verbose):
        ours = {module for module in graph.modules if module.startswith("wpir_")}
        folders = {module.rpartition(".")[0] for module in ours} - {""}
        faults = [
            f"{folder} has more than {MOST_MODULES} modules"
            for folder in folders
            if len(graph.find_children(folder) - folders) > MOST_MODULES
        ]
        faults += [
            f"{importer} imports {module}, and not its folder"
            for module in ours - folders
            for importer in graph.find_modules_that_directly_import(module)
            if not f"{importer}.".startswith(module.rpartition(".")[0] + ".")
        ]
        return ContractCheck(kept=not faults, metadata={"faults": sorted(faults)})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)
