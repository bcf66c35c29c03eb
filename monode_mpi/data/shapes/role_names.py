"""What the columns of a list of elements and sets, or of distances, are usually called."""

ELEMENT_NAMES = (
    *("element", "elementid", "point", "pointid"),
    *("user", "userid", "customer", "location"),
)
SET_NAMES = ("set", "setid", "sensor", "sensorid", "item", "itemid", "site", "facility")
# By the roles that --user-column, --item-column and --rating-column name.
DISTANCE_NAMES = {
    "user": (*ELEMENT_NAMES, "client", "scenario", "tract", "zone", "block", "address", "demandid"),
    "item": (*SET_NAMES, "siteid", "facilityid", "depot", "store", "station", "stop", "candidate"),
    "rating": (
        *("distance", "dist", "km", "miles", "metres", "meters", "traveltime", "minutes", "time"),
        *("duration", "impact", "cost", "length", "distancekm", "distancem", "seconds"),
    ),
}
