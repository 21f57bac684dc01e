package federation

// IsRailwayPriority reports whether a user-requested-priority has six digits. A railway system
// (FRMCS) names a category of call by such a number, so it is no level that a limit could lower.
func IsRailwayPriority(n int) bool { return n >= 100_000 && n <= 999_999 }

// PriorityToPassOn returns the user-requested-priority that goes on to the other participants and
// systems when a user asks for requested. Their floor priority is always that of [Env.Priority].
func (e *Env) PriorityToPassOn(user string, requested int) int {
	if IsRailwayPriority(requested) {
		return requested
	}
	return e.Priority(user, requested)
}
