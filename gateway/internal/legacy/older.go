package legacy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The session types of MCPTT (TS 24.379 F.1) and the request types of MCData (TS 24.282 D.1) that a radio knows.
const (
	prearrangedCall = "prearranged"
	chatCall        = "chat"

	groupSession   mc.Type = "group-sds-session"
	groupShortData mc.Type = "group-sds"
)

const warnNoGroupDocument = 113

// olderWarnings has the ad hoc warnings, each with the one that a prearranged MCPTT group gives for
// the same cause (TS 24.379 4.4.2), or with 0 if there is none.
var olderWarnings = map[int]int{
	mc.WarnMayNotMake: 109, mc.WarnMayNotInitiate: 119, mc.WarnUnsupported: 0, mc.WarnNoParticipants: 0,
	mc.WarnMayNotParticipate: 121, mc.WarnTooManyParticipants: 122, mc.WarnMayNotModify: 0, mc.WarnUnknownGroup: warnNoGroupDocument,
}

var withoutAdHoc = strings.NewReplacer("adhoc group", "group", "ad hoc ", "")

// forRadio returns a copy of a request or response with only what a radio can read. Its group is
// named as shownAs, and not at all if that is empty. Parts other than the info body and the
// participant information stay as they are.
func forRadio(m *sip.Message, shownAs string) *sip.Message {
	body, _ := request.Body(m)
	m = m.Clone()
	rewordWarnings(m)
	if body.Info == nil && body.Conference == nil {
		return m
	}
	older := mc.Body{Service: body.Service}
	if body.Info != nil {
		older.Info = olderInfo(body.Info, shownAs)
	}
	if body.Conference != nil {
		older.Conference = olderConference(body.Conference, shownAs)
	}
	var parts []mc.Part
	translated := older.Parts()
	for _, part := range body.Raw {
		if i := slices.IndexFunc(translated, func(p mc.Part) bool { return p.Type == part.Type }); i >= 0 {
			parts = append(parts, translated[i])
		} else if part.Type != mc.TypeList {
			parts = append(parts, part)
		}
	}
	mc.Join(m, parts)
	return m
}

// olderInfo names each element that a radio gets, so that one which is added later stays out.
func olderInfo(info *mc.Info, shownAs string) *mc.Info {
	older := &mc.Info{
		Service: info.Service, SessionType: info.SessionType, ClientID: info.ClientID,
		RequestURI: info.RequestURI, CallingUser: info.CallingUser, CalledParty: info.CalledParty, OriginatedBy: info.OriginatedBy,
		Alias: info.Alias, CalledAlias: info.CalledAlias, Org: info.Org, ControllerPSI: info.ControllerPSI,
		PlainAlert: cmp.Or(info.Alert, info.PlainAlert), PlainEmergency: cmp.Or(info.Emergency, info.PlainEmergency), ImminentPeril: info.ImminentPeril,
		Unknown: slices.DeleteFunc(slices.Clone(info.Unknown), func(e mc.Element) bool {
			return strings.Contains(strings.ReplaceAll(e.Name, "-", ""), "adhoc") || strings.Contains(e.XML, mc.ExtNamespace)
		}),
	}
	if info.CallingGroup != "" {
		older.CallingGroup = shownAs
	}
	if info.Service != mc.Data { // where these two are extensions
		older.Broadcast, older.Missing = info.Broadcast, info.Missing
	}
	if info.SessionType == mc.Private {
		older.EndToEnd, older.CallToAlias = info.EndToEnd, info.CallToAlias
	}
	if federation.IsRailwayPriority(info.Priority) {
		older.Priority = info.Priority
	}
	if info.AlertReceived == mc.True {
		older.Unknown = append(older.Unknown, alertReceived(cmp.Or(info.Service, mc.PTT)))
	}
	switch {
	case info.Type == mc.SingleSDS:
		older.Type, older.SessionType = groupShortData, ""
	case info.SessionType == mc.AdHoc && info.Service == mc.Data:
		older.Type, older.SessionType = groupSession, ""
	case info.SessionType == mc.AdHoc:
		older.SessionType = prearrangedCall
	case mc.Classify(&sip.Message{}, &mc.Body{Info: &mc.Info{Type: info.Type}}).Kind == mc.KindOther:
		older.Type = info.Type // it is none of the ad hoc ones
	}
	return older
}

// alertReceived returns the element that makes a MESSAGE the receipt for an alert or its cancel.
func alertReceived(s mc.Service) mc.Element {
	const name = "alert-ind-rcvd"
	if s == mc.Data {
		return mc.Element{Name: name, XML: "<" + name + ">true</" + name + ">", Place: mc.InAnyExt}
	}
	wrapper := string(s) + "Boolean>"
	return mc.Element{Name: name, XML: "<" + name + ` type="Normal"><` + wrapper + "true</" + wrapper + "</" + name + ">", Place: mc.InParams}
}

func olderConference(c *mc.Conference, shownAs string) *mc.Conference {
	older := &mc.Conference{Entity: cmp.Or(shownAs, c.Entity), Version: c.Version, Partial: c.Partial}
	for _, u := range c.Users {
		older.Users = append(older.Users, mc.ConferenceUser{ID: u.ID, Alias: u.Alias, Status: u.Status, Deleted: u.Deleted})
	}
	return older
}

// rewordWarnings keeps the cause in each Warning, under a number that a radio knows.
func rewordWarnings(m *sip.Message) {
	warnings := mc.Warnings(m)
	m.Headers.Del("Warning")
	for _, w := range warnings {
		number, text := w.Wire, withoutAdHoc.Replace(w.Text)
		if older, isAdHoc := olderWarnings[w.Number]; isAdHoc && w.Wire == w.Number {
			number = older
		} else if isAdHoc {
			number = 0 // MCData counts differently
		}
		if number != 0 {
			text = strconv.Itoa(number) + " " + text
		}
		mc.AddWarning(m, w.Host, "", 0, text)
	}
}

// adHocInfo returns the info body of a radio's request in the ad hoc form, without a group and without an alert.
func adHocInfo(older *mc.Info) *mc.Info {
	info := *older
	info.RequestURI, info.CallingGroup, info.PlainAlert, info.OriginatedBy = "", "", mc.Absent, ""
	info.Emergency, info.PlainEmergency = cmp.Or(older.Emergency, older.PlainEmergency), mc.Absent
	switch {
	case older.Type == groupShortData:
		info.Type = mc.SingleSDS
	case older.Type == groupSession:
		info.Type, info.SessionType = mc.SDSSession, mc.AdHoc
	case older.SessionType == prearrangedCall || older.SessionType == chatCall:
		info.SessionType = mc.AdHoc
	}
	return &info
}
