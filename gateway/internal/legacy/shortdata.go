package legacy

import "github.com/mcfed/mcfed/gateway/internal/system"

// shortData takes a message to a group. On a label it goes to those who meet its criteria now.
func (r *radioRequest) shortData() {
	info := adHocInfo(r.Info)
	if info.Criteria = r.labelOf(r.group); info.Criteria == "" {
		info.RequestURI = r.group
	}
	r.pass(info)
}

// report takes a delivery report. Only one for the user of a third system needs its group, because
// it goes through that group's system. Any other is sent without the label.
func (r *radioRequest) report() {
	named := system.ID(r.Info.CallingGroup)
	if r.labelOf(named) == "" {
		named = r.group
	}
	if r.labelOf(named) == "" {
		r.pass(r.Info)
		return
	}
	r.consult(r.x.Context, r.user, news{}, func(known recollection) {
		info, to := adHocInfo(r.Info), system.Addressee(r.Body)
		if to == system.ID(r.Info.RequestURI) {
			info.RequestURI = to
		} else if groups := known.Groups.where(func(g knownGroup) bool { return g.isCalled(named) }); len(groups) > 0 {
			if owner := r.System.SystemOf(groups[0].ID); owner != r.System.Domain && owner != r.System.SystemOf(to) {
				info.RequestURI = groups[0].ID
			}
		}
		r.pass(info)
	})
}
