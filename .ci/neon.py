"""Check in the disassembly that the transform's inner loops are NEON, and that nothing is fused.

Usage: aarch64-linux-gnu-objdump -dC --no-show-raw-insn MODULE | python .ci/neon.py
"""

import re
import sys

# The lanes of a 128-bit register of each type, as the disassembler spells them.
LANES = {
    "unsigned char": "16b",
    "unsigned short": "8h",
    "unsigned int": "4s",
    "unsigned long": "2d",
    "float": "4s",
    "double": "2d",
}
FUNCTION = re.compile(r"^[0-9a-f]+ <(.*)>:\n((?:.+\n)*)", re.M)
INSTRUCTION = re.compile(r"^ *([0-9a-f]+):\t(.*)", re.M)
BRANCH = re.compile(r"(?:b|b\.\w+|cbn?z|tbn?z)\t.*?([0-9a-f]+) <")
FUSED_MULTIPLY_ADD = re.compile(r"\t(?:fn?madd|fn?msub|fmla|fmls)\t")
# These two methods hold the additions of the transform, its adjoint and its inverse.
INNER_FUNCTION = re.compile(r"(?:void )?[\w:]*Tile<([a-z ]+), \d+>::(join|split)[<(]")


def straight_loops(body: str) -> list[str]:
    """Return the text of each loop in a function that has no other branch inside it."""
    loops = []
    since_last_branch: dict[int, str] = {}
    for address, instruction in INSTRUCTION.findall(body):
        since_last_branch[int(address, 16)] = instruction
        if branch := BRANCH.match(instruction):
            start = int(branch[1], 16)
            if start in since_last_branch:
                loops.append("\n".join(i for at, i in since_last_branch.items() if at >= start))
            since_last_branch = {}
    return loops


def main(disassembly: str) -> None:
    checked = []
    for name, body in FUNCTION.findall(disassembly):
        if FUSED_MULTIPLY_ADD.search(body):
            sys.exit(f"{name} fuses a multiplication with an addition, so it rounds unlike x86.")
        if inner := INNER_FUNCTION.match(name):
            value_type, method = inner.groups()
            vector_sum = re.compile(rf"^f?(?:add|sub)\tv\d+\.{LANES[value_type]},", re.M)
            if not any(vector_sum.search(loop) for loop in straight_loops(body)):
                sys.exit(f"{name} has no loop that adds 128-bit vectors.")
            checked.append(method)
    if set(checked) != {"join", "split"}:
        sys.exit("Tile::join and Tile::split were not both found in the disassembly.")
    print(f"All {len(checked)} joins and splits loop over 128-bit NEON vectors; nothing is fused.")


if __name__ == "__main__":
    main(sys.stdin.read())
