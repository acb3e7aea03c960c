"""Small SUMO networks, made by SUMO's own programs."""

from sim.sumo.programs import run_program

NODES = """<nodes>
<node id="w" x="0" y="0" z="100"/> <node id="c" x="500" y="0" z="110" type="{control}"/>
<node id="e" x="1000" y="0" z="130"/> <node id="n" x="500" y="400" z="110"/>
<node id="s" x="500" y="-400" z="110"/>
</nodes>"""
EDGES = """<edges>
<edge id="wc" from="w" to="c" priority="9" speed="20" name="Große Straße" numLanes="2"/>
<edge id="cw" from="c" to="w" priority="9" speed="20"/>
<edge id="ce" from="c" to="e" priority="9" speed="20"/>
<edge id="ec" from="e" to="c" priority="9" speed="20"/>
<edge id="nc" from="n" to="c" priority="1" speed="10"/>
<edge id="cn" from="c" to="n" priority="1" speed="10"/>
<edge id="sc" from="s" to="c" priority="1" speed="10" allow="bus"/>
<edge id="cs" from="c" to="s" priority="1" speed="10" disallow="passenger"/>
</edges>"""


def crossroads(folder, control="priority", connections="", nodes=NODES):
    """A main road from west to east, a side road to the north, and a bus road to the south."""
    files = {
        "node": nodes.format(control=control),
        "edge": EDGES,
        "connection": f"<connections>{connections}</connections>",
    }
    options = []
    for kind, text in files.items():
        (folder / f"{kind}.xml").write_text(text, encoding="utf-8")
        options += [f"--{kind}-files", folder / f"{kind}.xml"]
    path = folder / "crossroads.net.xml"
    run_program("netconvert", *options, "-o", path, "--no-turnarounds.except-deadend")
    return path


def grid(folder):
    """Six by six junctions, 250 m apart, with one fast road round them and no projection."""
    cells = [(x, y) for x in range(6) for y in range(6)]
    nodes = "".join(f'<node id="{x}{y}" x="{250 * x}" y="{250 * y}"/>' for x, y in cells)
    edges = ""
    for x, y in cells:
        for u, v in {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)} & set(cells):
            ring = (x == u and x in (0, 5)) or (y == v and y in (0, 5))
            kind = 'speed="25" priority="9"' if ring else 'speed="11" priority="1"'
            edges += f'<edge id="{x}{y}-{u}{v}" from="{x}{y}" to="{u}{v}" {kind}/>'
    (folder / "grid.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "grid.edg.xml").write_text(f"<edges>{edges}</edges>")
    path = folder / "grid.net.xml"
    run_program(
        "netconvert", "-n", folder / "grid.nod.xml", "-e", folder / "grid.edg.xml", "-o", path
    )
    return path
