package criteria

// Kind is the word before a term's colon.
type Kind string

// The kinds of term. KindLabel is a bare word.
const (
	KindCircle   Kind = "circle"
	KindNear     Kind = "near"
	KindPolygon  Kind = "polygon"
	KindCorridor Kind = "corridor"
	KindArea     Kind = "area"
	KindRole     Kind = "role"
	KindOrg      Kind = "org"
	KindAlias    Kind = "alias"
	KindSystem   Kind = "system"
	KindLabel    Kind = "label"
)

// AllKinds lists every kind of term.
func AllKinds() []Kind {
	return []Kind{KindCircle, KindNear, KindPolygon, KindCorridor, KindArea, KindRole, KindOrg, KindAlias, KindSystem, KindLabel}
}
