from collections.abc import Callable

def instruction_sets() -> tuple[str, ...]: ...

# Every other function is reached through `choice.fastest`, and has the signature of its NumPy
# definition. Those of the transform take the name of an instruction set first.
def __getattr__(name: str) -> Callable[..., object]: ...
