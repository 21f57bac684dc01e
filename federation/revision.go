package federation

// CriteriaRevision counts the changes of the group's criteria. It is that of the Summary, at no cost.
func (g *Group) CriteriaRevision() uint64 { return g.state.Revision }
