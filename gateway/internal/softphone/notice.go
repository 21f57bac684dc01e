package softphone

import (
	"cmp"
	"fmt"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// notice turns a MESSAGE for the user into text. The phone's answer is the acknowledgement of an
// alert or cancel (TS 23.280 10.10.3), and the text does not wait for the store.
func (a *Adapter) notice(user string, x *sip.Exchange, body *mc.Body) {
	info, text, urgent := body.Info, "", false
	group := info.CallingGroup
	switch {
	case info.Participants != nil:
		text = fmt.Sprintf("Alert %s has %s: %s", tag(group), plural(len(info.Participants), "participant"), names(info.Participants))
		if len(info.Unacknowledged) > 0 {
			text += "\nNot acknowledged: " + names(info.Unacknowledged)
		}
		text += missing(x.Request)
	case info.Type == mc.ModifyAlertResult && info.Ext.Result == mc.Failure:
		text = fmt.Sprintf("Alert %s was not changed.", tag(group))
	case info.Type == mc.ModifyAlertResult:
		// The reply to the command has told the user.
	case info.AlertReceived != mc.Absent:
		a.remember(x.Context, user, x.Request)
		if info.AdditionalInfo != "" {
			text, urgent = fmt.Sprintf("Your alert %s now says %s", tag(group), quoted(info.AdditionalInfo)), true
		}
	case info.Alert == mc.True:
		a.remember(x.Context, user, x.Request)
		text, urgent = fmt.Sprintf("EMERGENCY ALERT %s from %s%s", tag(group), sender(info), circumstances(body)), true
	case info.Alert == mc.False:
		a.remember(x.Context, user, x.Request)
		// The initiator's cancel and a leave look the same to a member.
		text, urgent = fmt.Sprintf("Alert %s from %s is cancelled, or no longer concerns you.", tag(group), sender(info)), true
		if info.OriginatedBy != "" {
			text = fmt.Sprintf("Alert %s from %s is cancelled by %s.", tag(group), name(info.OriginatedBy), sender(info))
		}
	case body.Signalling != nil:
		words, err := shortData(body)
		if err != nil {
			a.malformed()
			a.refuse(x, 400, err.Error())
			return
		}
		if words != "" {
			text = fmt.Sprintf("Data from %s: %s", sender(info), words)
		}
	case body.Text != "":
		text = fmt.Sprintf("Text from %s: %s", sender(info), quoted(body.Text))
	default:
		a.refuse(x, 415, "the user has a softphone, which cannot show this message")
		return
	}
	if text == "" {
		x.Reply(200)
		return
	}
	a.show(x.Context, user, text, urgent, func(res *sip.Message) {
		if outcome(x, res); res.IsSuccess() && body.Payload != nil {
			a.reportDelivery(x.Context, user, body)
		}
	})
}

// report turns participant information (RFC 4575) and missing acknowledgements into text.
func (a *Adapter) report(user string, x *sip.Exchange, body *mc.Body) {
	x.Reply(200)
	if len(body.Info.Missing) > 0 {
		a.tell(x.Context, user, "Not acknowledged: "+names(body.Info.Missing)+missing(x.Request))
	}
	c := body.Conference
	if c == nil || c.Partial {
		return
	}
	var connected, invited []string
	for _, u := range c.Users {
		switch u.Status {
		case mc.Connected:
			connected = append(connected, u.ID)
		case mc.DialingOut, mc.Alerting, mc.Pending:
			invited = append(invited, u.ID)
		}
	}
	text := fmt.Sprintf("%s has %s: %s", tag(cmp.Or(body.Info.CallingGroup, c.Entity)), plural(len(connected), "participant"), names(connected))
	if invited != nil {
		text += "\nInvited: " + names(invited)
	}
	a.tell(x.Context, user, text+missing(x.Request))
}

// missing returns a line for each system, and each count of users, that a list of participants lacks.
func missing(list *sip.Message) (lines string) {
	for _, w := range mc.Warnings(list) {
		lines += "\nNote: " + w.Text
	}
	return lines
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
