package system

import "regexp"

// Beside the operator's own server, the two share one domain. The ad hoc groups and their sessions
// are told from the server's own by the form of their names, which any node can judge.
var (
	generatedGroup   = regexp.MustCompile(`^sip:adhoc-[a-z0-9]{12}@`)
	generatedSession = regexp.MustCompile(`^sip:` + SessionPrefix + `(call|data)\.adhoc-[a-z0-9]{12}@`)
)

// IsGeneratedGroup reports whether a normalised group ID has the form of those that mcfed chooses.
func IsGeneratedGroup(id string) bool { return generatedGroup.MatchString(id) }

// IsGeneratedSession reports whether a URI is the session identity of such a group.
func IsGeneratedSession(uri string) bool { return generatedSession.MatchString(uri) }

// IsAdHocGroup reports whether a group is known to be an ad hoc one.
func (s *System) IsAdHocGroup(id string) bool {
	return IsGeneratedGroup(id) || s.Directory.Follows(id)
}
