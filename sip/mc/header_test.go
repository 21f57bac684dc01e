package mc

import (
	"reflect"
	"testing"
)

func TestWarnings(t *testing.T) {
	m := message("", "")
	AddWarning(m, "a.example", PTT, 0, "b.example, \"c\"\r\nnot reached")
	AddWarning(m, "a.example", Data, WarnMayNotParticipate, "")
	AddWarning(m, "a.example", PTT, WarnNotAllowed, "user authorisation")
	want := []Warning{
		{Host: "a.example", Text: `b.example, "c"  not reached`},
		{Host: "a.example", Number: 188, Wire: 241, Text: "user is not allowed to participate in adhoc group data communication"},
		{Host: "a.example", Number: 100, Wire: 100, Text: "function not allowed due to user authorisation"},
	}
	if got := Warnings(m); !reflect.DeepEqual(got, want) || WarningOf(m) != 188 {
		t.Errorf("got %+v", got)
	}
	for ptt, data := range map[int]int{141: 141, 180: 180, 184: 237, 187: 240, 189: 242, 190: 243, 195: 247} {
		if Data.WarningNumber(ptt) != data || pttNumber(data) != ptt || Video.WarningNumber(ptt) != ptt {
			t.Errorf("%d and %d do not map to each other", ptt, data)
		}
	}
}

func TestServiceHeaders(t *testing.T) {
	m := message("", "")
	PreferService(m, PTT)
	AssertService(m, Data)
	if ServiceOf(m) != Data || !HasFeatureTags(m, Data) || HasFeatureTags(m, PTT) || m.Headers.Has("P-Preferred-Service") {
		t.Errorf("got %s", m)
	}
	m.Headers.Add("Resource-Priority", "dsn.flash, MCPTTQ.9, mcpttp.3, mcpttp.99")
	if level, ok := ResourcePriority(m); level != 9 || !ok {
		t.Errorf("the priority is %d", level)
	}
	m.Headers.Set("Reason", `SIP ;cause=200 ;text="Call completed elsewhere"`)
	if IsReleaseAll(m) {
		t.Error("a phone's reason releases the call")
	}
	if SetReleaseAll(m); !IsReleaseAll(m) {
		t.Error("the release mark is not recognised")
	}
}

func TestClassify(t *testing.T) {
	const g, u = "sip:g@a", "sip:u@a"
	for _, c := range []struct {
		method   string
		inDialog bool
		info     Info
		want     Procedure
	}{
		{"MESSAGE", false, Info{Alert: True}, Procedure{Name: NameAlert, Kind: KindAlert, Emergency: true}},
		{"MESSAGE", false, Info{Alert: False, RequestURI: g}, Procedure{Name: NameAlertCancel, Kind: KindAlert, Group: g, Emergency: true}},
		{"MESSAGE", false, Info{Alert: True, AlertReceived: True, RequestURI: u, CallingGroup: g}, Procedure{Name: "alert receipt", Kind: KindAlert, Group: g, Emergency: true}},
		{"MESSAGE", false, Info{Type: GetUserlist, Alert: True, RequestURI: g}, Procedure{Name: NameGetUserlist, Kind: KindAlert, Group: g, Emergency: true}},
		{"MESSAGE", false, Info{Type: GetUserlist, RequestURI: g, Ext: Ext{Modify: true}}, Procedure{Name: NameModifyCriteria, Kind: KindCall, Group: g}},
		{"MESSAGE", false, Info{Service: Data, Type: AddUsers, RequestURI: g}, Procedure{Name: NameAddUser, Kind: KindData, Service: Data, Group: g}},
		{"INVITE", false, Info{SessionType: AdHoc, RequestURI: u, CallingGroup: g, Emergency: True}, Procedure{Name: NameCallRequest, Kind: KindCall, Group: g, Emergency: true}},
		{"INVITE", false, Info{SessionType: AdHoc, RequestURI: g, AlertGroup: True}, Procedure{Name: NameCallRequest, Kind: KindCall, Group: g}},
		{"INVITE", false, Info{SessionType: AdHoc}, Procedure{Name: NameRejoin, Kind: KindCall}},
		{"INVITE", true, Info{SessionType: AdHoc, Criteria: "x"}, Procedure{Name: NameModifyCriteria, Kind: KindCall}},
		{"INVITE", false, Info{SessionType: "prearranged", RequestURI: g}, Procedure{Name: NamePrearranged, Kind: KindOther, Group: g}},
		{"INVITE", false, Info{SessionType: "private", RequestURI: u}, Procedure{Name: "session request", Kind: KindOther}},
		{"FOO", false, Info{}, Procedure{Name: "unknown method", Kind: KindOther}},
	} {
		m := message("", "")
		if m.Method = c.method; c.inDialog {
			m.SetToTag("t")
		}
		if got := Classify(m, &Body{Info: &c.info}); got != c.want {
			t.Errorf("%s %+v: got %+v, want %+v", c.method, c.info, got, c.want)
		}
	}
}
