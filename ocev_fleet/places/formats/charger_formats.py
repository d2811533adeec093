"""The charger lists that ocev knows, each as a declaration for `charger_lists.py`.

Columns go by their letters and digits alone, in lower case and without accents, and `a|b` is
either. JSON is flattened, so that Connections[0].PowerKW is connections1powerkw. In an outlet's
column, `#` stands for whatever tells one outlet of a row from the next.
"""

from __future__ import annotations

from dataclasses import dataclass

CLOSED, PRIVATE = "are planned or closed", "are private"


@dataclass(frozen=True)
class Rule:
    """Leave out the rows, or the outlets, in which `column` matches `value`."""

    why: str
    column: str
    value: str  # a regular expression for the whole cell, in lower case
    unless: tuple[str, str] = ("", "")  # another column and value, which keep the row


@dataclass(frozen=True)
class Format:
    name: str
    mark: str  # columns that only this format has
    x: str = "longitude"
    y: str = "latitude"
    pair: str = ""  # one column with both, as in "[2.35, 48.85]"
    title: str = "name"
    row_id: str = ""  # a row that repeats one is the same thing listed again
    plug_id: str = ""  # the same, and with it a row is one plug, whatever `plugs` says
    site_id: str = ""
    updated: str = ""  # of rows that repeat an id, the latest holds
    plugs: str = ""  # how many vehicles can charge at once
    kw: str = ""  # of each plug
    shared_kw: str = ""  # of all the row's plugs together
    outlet_kw: str = ""
    outlet_count: str = ""  # without it, an outlet is one plug
    outlet_kind: str = ""
    rules: tuple[Rule, ...] = ()


_AFDC_RULES = (
    Rule("sell another fuel", "fueltypecode", "(?!elec$).+"),
    Rule(CLOSED, "statuscode", "(?!e$).+"),
    Rule(PRIVATE, "accesscode|groupswithaccesscode", "private.*"),
)
# Its ports are counted by level, which `afdc.py` does.
AFDC = Format(
    name="the US Alternative Fuels Data Center's list",
    mark="evlevel[12]evsenum|evdcfast(count|num)",
    title="stationname",
    site_id="id",
    rules=_AFDC_RULES,
)
_IRVE_PUBLIC = "voirie|parking public|.*usage public|station d.+di.+"
IRVE = Format(
    name="France's IRVE",
    mark="nbrepdc|idpdc(itinerance)?|puissancenominale(kw)?",
    x="consolidatedlongitude|stationlongitude|xlongitude|longitude",
    y="consolidatedlatitude|stationlatitude|ylatitude|latitude",
    pair="coordonneesxy",
    title="nomstation|nstation",
    plug_id="idpdcitinerance|idpdc",
    site_id="idstationitinerance|idstation(local)?",
    updated="datemaj|lastmodified",
    plugs="nbrepdc",
    kw="puissancenominale(kw)?|puissmax",
    rules=(
        # Access is "reserved" behind any barrier, that of a toll or of a public car park too.
        Rule(PRIVATE, "conditionacces", "acc.+s r.+serv.+", ("implantationstation", _IRVE_PUBLIC)),
        Rule("are for two wheels", "stationdeuxroues", "true|1|vrai|oui"),
    ),
)
LADESAEULENREGISTER = Format(
    name="Germany's Ladesäulenregister",
    mark="anzahlladepunkte|breitengrad",
    x="la?e?ngengrad",
    y="breitengrad",
    title="anzeigenamekarte|betreiber",
    row_id="ladeeinrichtungsid",
    plugs="anzahlladepunkte",
    shared_kw="nennleistungladeeinrichtung(kw)?|anschlussleistung(kw)?",
    outlet_kw="nennleistungstecker#|p#kw",
    rules=(Rule(CLOSED, "status", "(?!in betrieb$).+"),),
)
NCR = Format(
    name="the UK's National Chargepoint Registry",
    mark="chargedeviceid|connector1ratedoutputkw",
    x="(chargedevicelocation)?longitude",
    y="(chargedevicelocation)?latitude",
    title="(chargedevice)?name",
    row_id="chargedeviceid",
    updated="dateupdated",
    outlet_kw="connector#ratedoutputkw",
    outlet_kind="connector#(connector)?type",
    rules=(
        Rule(CLOSED, "chargedevicestatus", "out of service|planned|removed"),
        Rule(CLOSED, "connector#(chargepoint)?status", "out of service|planned|removed"),
        Rule(CLOSED, "datedeleted", "[12].*"),
    ),
)
_OCM_CLOSED = "30|100|150|200|210|temporarily.*|not operational|planned.*|removed.*"
OPEN_CHARGE_MAP = Format(
    name="Open Charge Map",
    mark="(poi)?(numberofpoints|addressinfolatitude|connections1(powerkw|quantity))",
    x="(poi)?(addressinfo)?longitude",
    y="(poi)?(addressinfo)?latitude",
    title="(poi)?(addressinfo|location)?title",
    row_id="connections?id|id",
    site_id="id",
    updated="(poi)?datelaststatusupdate",
    plugs="quantity|(poi)?numberofpoints",
    kw="powerkw",
    outlet_kw="(poi)?connections#powerkw",
    outlet_count="(poi)?connections#quantity",
    outlet_kind="(poi)?connections#connectiontypeid",
    rules=(
        Rule(CLOSED, "(poi)?statustype(id|title)?", _OCM_CLOSED),
        Rule(CLOSED, "(poi)?statustypeisoperational", "false"),
        Rule(CLOSED, "(poi)?connections#statustypeid", _OCM_CLOSED),
        Rule(CLOSED, "(poi)?connections#statustypeisoperational", "false"),
        Rule(PRIVATE, "(poi)?usagetype(id|title)?", "2|3|6|private.*"),
    ),
)
OPENSTREETMAP = Format(
    name="OpenStreetMap",
    mark="(tags)?(amenity|socket(?!(s|type|types|count|kind|id)$).+)",
    x="longitude|(center)?lon",
    y="latitude|(center)?lat",
    title="(tags)?(name|operator)",
    row_id="id|osmid",
    plugs="(tags)?capacity(motorcar|car)?",
    kw="(tags)?(chargingstationoutput|maxpower|output)",
    outlet_kw="(tags)?socket#output",
    outlet_count="(tags)?socket#",
    rules=(
        Rule("are no charging stations", "(tags)?amenity", "(?!charging_station$).+"),
        Rule(CLOSED, "(tags)?(disused|planned|proposed|construction)amenity", ".+"),
        Rule("are not for cars", "(tags)?(motorcar|car|motorvehicle)", "no"),
        Rule(PRIVATE, "(tags)?access", "private|no|employees|permit"),
    ),
)
PLAIN = Format(
    name="a plain list",
    mark="",
    x="longitude|lon|lng|long|x|xcoord|easting",
    y="latitude|lat|y|ycoord|northing",
    title="name|stationname",
    row_id="id|(station|site|charger)id",
    plug_id="(plug|port|connector|evse)id",
    plugs="plugs|ports|connectors|count",
    kw="kw|(max)?power(kw|w|watts?)?|watts?",
    rules=(Rule(CLOSED, "status", "closed|planned|removed|out of (service|order)"),),
)
PUBLISHED = (AFDC, IRVE, LADESAEULENREGISTER, NCR, OPEN_CHARGE_MAP, OPENSTREETMAP)

# Outlets' kinds: those that are a second cable on another's plug, and those that are fast.
SECOND_CABLE = "2|.*chademo.*"
DIRECT_CURRENT = "2|27|32|33|.*(chademo|combo|ccs|supercharger|nacs|mcs).*"
