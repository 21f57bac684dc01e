package softphone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// effect is what a command does once its turn is over.
type effect func(ctx context.Context)

// command carries out a text. The MESSAGE is accepted whatever it says, and the result is a text.
func (u *account) command(t *owner.Turn, x *sip.Exchange) {
	o, err := parse(string(x.Request.Body))
	asking := u.asking
	t.OnRollback(func() { u.asking = asking })
	var do effect
	if err == nil {
		do, err = u.obey(t, o)
	}
	if err != nil || o.word != "leave" {
		t.Unchanged()
	}
	if err != nil {
		text := err.Error()
		do = u.say(strings.ToUpper(text[:1]) + text[1:])
	}
	t.After(func() {
		u.adapter.count("command", cmp.Or(o.word, "unknown"))
		x.Reply(200)
		do(x.Context)
	})
}

func (u *account) obey(t *owner.Turn, o order) (effect, error) {
	switch o.word {
	case "alert":
		return u.raise(o)
	case "modify":
		return u.modify(o)
	case "cancel":
		return u.cancel(o)
	case "call", "emergency", "data":
		return u.start(o)
	case "send":
		return u.send(o)
	case "leave":
		return u.leave(t, o)
	case "end":
		return u.end(o)
	case "who":
		return u.who(o)
	case "position":
		return u.position(o)
	case "status":
		return u.status(), nil
	}
	return u.say(u.adapter.help()), nil
}

func (u *account) say(text string) effect {
	return func(ctx context.Context) { u.adapter.tell(ctx, u.user, text) }
}

// ask submits req and tells the user the result. For a success, accepted returns the text and what to remember.
func (u *account) ask(req *sip.Message, failure string, on target, accepted func(*mc.Info) (string, change)) effect {
	a := u.adapter
	u.asking++
	return func(ctx context.Context) {
		a.ask(ctx, u.user, req, func(res *sip.Message) {
			if res.IsSuccess() {
				text, news := accepted(request.Info(res))
				u.commandAnswered(news)
				if text != "" {
					a.tell(ctx, u.user, text+caveats(res))
				}
				return
			}
			// What the server no longer knows has ended unheard. A data session finds out by its connection.
			var news change
			gone := mc.WarningOf(res) == mc.WarnUnknownGroup || mc.WarningOf(res) == mc.WarnNoSuchCall
			if gone && on.kind == federation.Alert {
				news.AlertEnded = on.group
			} else if gone && on.kind == federation.Call {
				news.CallEnded = on.callID
			}
			u.commandAnswered(news)
			a.tell(ctx, u.user, failure+": "+cause(res))
		})
	}
}

func (u *account) raise(o order) (effect, error) {
	who, note := cutNote(o.rest)
	if who == "" {
		return nil, o.misused()
	}
	body := audience(who)
	body.Info.Alert, body.Info.AdditionalInfo = mc.True, note
	return u.ask(u.adapter.newMessage(u.user, body), "NO ALERT was raised", target{}, func(info *mc.Info) (string, change) {
		return fmt.Sprintf("Alert %s is raised for: %s\nYou can now send: call, data, modify WHO, cancel", tag(info.CallingGroup), brief(who, maxCriteria)),
			change{Alert: &alert{Group: info.CallingGroup, Initiator: u.user}}
	}), nil
}

func (u *account) modify(o order) (effect, error) {
	on, err := u.choose(o.tag, federation.Alert, federation.Call, federation.Data)
	if err != nil {
		return nil, err
	}
	who, note := cutNote(o.rest)
	if audience(who).Info.Criteria == "" {
		return nil, o.misused()
	}
	info := &mc.Info{Service: on.service, RequestURI: on.group, Criteria: who, AdditionalInfo: note}
	if on.kind == federation.Alert {
		info.Alert, info.Type = mc.True, mc.ModifyAlert
	} else {
		info.Ext.Command = mc.CommandModify
	}
	return u.ask(u.adapter.newMessage(u.user, &mc.Body{Info: info}), "Not changed", on, func(*mc.Info) (string, change) {
		return fmt.Sprintf("The %s is now for: %s", on, brief(who, maxCriteria)), change{}
	}), nil
}

func (u *account) cancel(o order) (effect, error) {
	on, err := u.choose(o.tag, o.kinds...)
	if err != nil {
		return nil, err
	}
	info := &mc.Info{Service: on.service, RequestURI: on.group, Alert: mc.False}
	if on.initiator != u.user {
		info.OriginatedBy = on.initiator
	}
	return u.ask(u.adapter.newMessage(u.user, &mc.Body{Info: info}), "Not cancelled", on, func(*mc.Info) (string, change) {
		return fmt.Sprintf("You have cancelled %s.", on), change{AlertEnded: on.group}
	}), nil
}

// start asks for a call or data session, to which the user is then invited like anyone else.
func (u *account) start(o order) (effect, error) {
	who, note := cutNote(o.rest)
	switch {
	case note != "":
		return nil, fmt.Errorf("nothing was started: %s takes no note. To write to a data session once it is open: send TEXT", o.usage)
	case who != "" && o.tag != "":
		return nil, errors.New("nothing was started: give an alert's tag or WHO, not both")
	}
	body := audience(who)
	info := body.Info
	if who == "" {
		on, err := u.choose(o.tag, federation.Alert)
		if err != nil && len(u.Alerts) == 0 {
			return nil, fmt.Errorf("%w, so say whom it is for, as in: %s role:medic", err, o.word)
		} else if err != nil {
			return nil, err
		}
		// The server would accept these, and invite nobody.
		if running, err := u.choose(tag(on.group), federation.Call); err == nil && o.word == "call" {
			return nil, fmt.Errorf("you are already in %s. If your phone is not, dial: alert-%s", running, tag(on.group)[1:])
		}
		if running, err := u.choose(tag(on.group), federation.Data); err == nil && o.word == "data" {
			return nil, fmt.Errorf("you are already in %s. To write: send TEXT", running)
		}
		info.RequestURI, info.AlertGroup = on.group, mc.True
	}
	failure, success := "No call", "Call %s has started. Answer when your phone rings."
	info.Ext.Command = mc.CommandStartCall
	if o.word == "emergency" {
		info.Emergency = mc.True
		if _, err := u.choose(tag(info.RequestURI), federation.Call); err == nil {
			success = "You have made call %s an emergency."
		}
	}
	if o.word == "data" {
		info.Service, info.Ext.Command = mc.Data, mc.CommandStartData
		failure, success = "No data session", "Data session %s has started."
	} else {
		body.SDP = u.adapter.codecWish()
	}
	return u.ask(u.adapter.newMessage(u.user, body), failure, target{}, func(answer *mc.Info) (string, change) {
		return fmt.Sprintf(success, tag(cmp.Or(answer.CallingGroup, info.RequestURI))), change{}
	}), nil
}

func (u *account) end(o order) (effect, error) {
	on, err := u.choose(o.tag, o.kinds...)
	if err != nil {
		return nil, err
	}
	info := &mc.Info{Service: on.service, RequestURI: on.group, Ext: mc.Ext{Command: mc.CommandRelease}}
	return u.ask(u.adapter.newMessage(u.user, &mc.Body{Info: info}), "Not ended", on, func(*mc.Info) (string, change) {
		return fmt.Sprintf("You have ended %s for all.", on), change{}
	}), nil
}

// who fetches the participant information once (RFC 6665 4.4.3). Its NOTIFY becomes the reply.
func (u *account) who(o order) (effect, error) {
	on, err := u.choose(o.tag, o.kinds...)
	if err != nil {
		return nil, err
	}
	req := sip.NewRequest("SUBSCRIBE", on.identity, u.user, on.identity)
	mc.PreferService(req, on.service)
	req.Headers.Set("Contact", "<"+u.user+">")
	req.Headers.Set("Event", "conference")
	req.Headers.Set("Expires", "0")
	req.Headers.Set("Accept", mc.TypeConference)
	(&mc.Body{Info: &mc.Info{Service: on.service, RequestURI: on.group}}).Attach(req)
	return u.ask(req, "No list", on, func(*mc.Info) (string, change) { return "", change{} }), nil
}

func (u *account) position(o order) (effect, error) {
	p, err := parsePosition(o.rest)
	if err != nil {
		return nil, err
	}
	return u.ask(u.adapter.newMessage(u.user, &mc.Body{Location: p}), "Your position was not taken", target{}, func(*mc.Info) (string, change) {
		return "Your position is now " + geo(p), change{}
	}), nil
}

func (u *account) status() effect {
	text := "You are in no alert, call or data session."
	if all := u.targets(); all != nil {
		text = "You are in:\n" + u.describe(all)
	}
	if s, _ := u.adapter.directory.Subject(u.user); s.Located {
		return u.say(text + "\nYour position is " + geo(&mc.Location{Lat: s.Position.Lat, Lon: s.Position.Lon}))
	}
	return u.say(text + "\nYour position is not known. Send: position LAT LON")
}

// dialAlert starts or joins the call on an alert's group, for a phone that dialled "alert" or "alert-1a2b".
func (u *account) dialAlert(t *owner.Turn, x *sip.Exchange) {
	a, wanted := u.adapter, ""
	_, word := a.addressee(x.Request.URI)
	if _, digits, tagged := strings.Cut(strings.ToLower(word), "-"); tagged {
		wanted = "#" + brief(digits, 20)
	}
	on, err := u.choose(wanted, federation.Alert)
	if err != nil && wanted == "" && len(u.Alerts) > 1 {
		err = fmt.Errorf("you are in several alerts. Dial one by its tag, such as alert-%s", tag(u.Alerts[len(u.Alerts)-1].Group)[1:])
	}
	t.Unchanged()
	t.After(func() {
		if err != nil {
			a.misdialled(u.user, x, err.Error())
			return
		}
		a.place(u.user, x, &mc.Body{Info: &mc.Info{RequestURI: on.group, AlertGroup: mc.True}})
	})
}
