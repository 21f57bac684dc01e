package mc

import (
	"encoding/xml"
	"errors"
	"io"
	"math"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
)

const (
	pttInfo     = "application/vnd.3gpp.mcptt-info+xml"
	pttLocation = "application/vnd.3gpp.mcptt-location-info+xml"
	hostile     = "a <b> & \"c\" ]]> 'd'\r\n--mcfed\r\n\tZürich 🚒"
)

func message(contentType, body string) *sip.Message {
	m := sip.NewRequest("MESSAGE", "sip:mcptt-pf@a.example", "sip:ana@a.example", "sip:mcptt-pf@a.example")
	m.SetBody(contentType, []byte(body))
	return m
}

func params(content string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + content + `</mcptt-Params></mcpttinfo>`
}

func mustParse(t testing.TB, m *sip.Message) *Body {
	t.Helper()
	b, err := Parse(m)
	if err != nil {
		t.Fatalf("%v\n%s", err, m.Body)
	}
	b.Raw = nil
	return b
}

// wellFormed checks a document with a parser that shares no code with this package.
func wellFormed(t testing.TB, data []byte) {
	t.Helper()
	for d := xml.NewDecoder(strings.NewReader(string(data))); ; {
		if _, err := d.Token(); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			t.Fatalf("%v\n%s", err, data)
		}
	}
}

func fullBody(s Service) *Body {
	results := []SystemResult{{Domain: "b.example", Outcome: "refused", Warning: 180}, {Domain: "c.example", Outcome: "ok"}}
	info := &Info{
		Service: s, Type: GetUserlist, AccessToken: "token", ClientID: "urn:uuid:1",
		RequestURI: "sip:r@a", CallingUser: "sip:u@a", CalledParty: "sip:p@a", CallingGroup: "sip:g@a",
		PreconfiguredGroup: "sip:pre@a", OriginatedBy: "sip:o@a", Alias: "sip:al@a", CalledAlias: "sip:cal@a",
		Org: hostile, Criteria: "role:a&b, !org:<x>", AdditionalInfo: hostile, Priority: 7,
		Alert: False, AlertReceived: True, AlertGroup: True, Emergency: True, EmergencyReceived: False, ImminentPeril: False,
		Broadcast: True, EndToEnd: True, CallToAlias: False, PlainAlert: True, PlainEmergency: False,
		Participants: []string{"sip:1@a", "sip:2@a"}, Unacknowledged: []string{}, Missing: []string{"sip:3@a", "sip:4@a"},
		Ext: Ext{Revision: 1 << 40, Seq: 9, Modify: true, Cause: CauseMoved, Lease: 60, Result: Success, Results: results, Recipients: true, Command: CommandModify},
	}
	if s == Data {
		info.ControllerPSI = "sip:cf@a"
	} else {
		info.SessionType, info.AssociatedGroup = AdHoc, "sip:ag@a"
	}
	return &Body{
		Service: s, Info: info, SDP: []byte("v=0\r\n"), HasList: true,
		Location: &Location{Lat: decodeLatitude(11544290), Lon: decodeLongitude(13484766), Emergency: true},
		List: []Entry{
			{URI: "sip:a&b@a", Alias: "sip:al@a", Method: "INVITE", StayIn: False, AckRequired: true, Participants: true},
			{URI: "tel:+41", Method: "BYE", ManuallyRemove: True},
		},
		Conference: &Conference{Entity: "sip:g@a", Version: 3, Partial: true, Results: results, Waiting: 2, Users: []ConferenceUser{
			{ID: "sip:1@a", Alias: "sip:al@a", Status: Connected, State: "joined", Reason: hostile}, {ID: "sip:2@a", Deleted: true},
		}},
		Presence: &Presence{
			Entity: "sip:u@a", ClientID: "urn:uuid:1", HasAliases: true, Aliases: []Claim{{"sip:al@a", "activated"}}, AliasPID: "1",
			HasAffiliations: true, Affiliations: []Claim{{URI: "sip:g@a"}}, AffiliationPID: "2", Position: &Location{Lat: -1.5, Lon: 2.25},
		},
		Settings:   &Settings{ClientID: "urn:uuid:1", AnswerMode: "manual", ProfileIndex: 2},
		Signalling: []byte("\r\n\x00\x01 \r\n"), Payload: []byte("\n--mcfed--\r"), Text: hostile,
		Other: []Part{{Type: "application/mikey", Params: ";a=b", Headers: sip.Headers{{Name: "Content-ID", Value: "<k>"}}, Data: []byte{0, 1}}},
	}
}

func TestEveryFieldSurvivesTheWire(t *testing.T) {
	for _, s := range services {
		want, m := fullBody(s), message("", "")
		want.Attach(m)
		if got := mustParse(t, m); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v\n got %+v\nwant %+v", s, got, want, got.Info, want.Info)
		}
		for _, p := range want.Parts() {
			if strings.HasSuffix(p.Type, "+xml") {
				wellFormed(t, p.Data)
			}
		}
	}
}

func TestEachServiceHasItsOwnSpelling(t *testing.T) {
	for _, c := range []struct {
		info Info
		want string
	}{
		{Info{Type: AddUsers}, `<req-type type="Normal"><mcpttString>adhoc-group-call-add-participants-request</mcpttString></req-type>`},
		{Info{Type: ModifyAlertResult}, `<resp-type type="Normal"><mcpttString>ad-hoc-emergency-alert-participant-criteria-modification</mcpttString>`},
		{Info{Criteria: "x"}, `<anyExt><call-participants-criterias>x<`},
		{Info{Service: Video, Criteria: "x"}, `<call-participants-criteria>x<`},
		{Info{Service: Data, Criteria: "x"}, `<comn-participants-criteria>x<`},
		{Info{Service: Data, SessionType: AdHoc}, `<mcdata-Params><request-type>adhoc-group-sds-session</request-type></mcdata-Params>`},
		{Info{Service: Data, Type: UserlistResult}, `<anyExt><response-type>get-userlist-adhoc-group-data-comn-response<`},
		{Info{Service: Data, Type: StopDetermining}, `<request-type>adhoc-group-data-comn-release-notification-request<`},
		{Info{Service: Data, RequestURI: "sip:a@b"}, `<mcdata-request-uri type="Normal"><mcdataURI>sip:a@b</mcdataURI>`},
	} {
		m := message("", "")
		(&Body{Info: &c.info}).Attach(m)
		if !strings.Contains(string(m.Body), c.want) || strings.Contains(string(m.Body), ExtNamespace) {
			t.Errorf("want %s and no extension in\n%s", c.want, m.Body)
		}
		if got := mustParse(t, m).Info; c.info.Type != "" && got.Type != c.info.Type || got.SessionType != c.info.SessionType {
			t.Errorf("%+v came back as %+v", c.info, got)
		}
	}
}

func TestInfoSyntaxFromTheField(t *testing.T) {
	want := &Info{Service: PTT, CallingUser: "sip:a&b@x", Alert: True, Org: "Zürich"}
	rest := `<anyExt><adhoc-alert-ind>1</adhoc-alert-ind></anyExt><mc-org>Zürich</mc-org>`
	bare := `<mcptt-calling-user-id>sip:a&amp;b@x</mcptt-calling-user-id>`
	for name, doc := range map[string]string{
		"no wrapper":     params(bare + rest),
		"mark and space": "\ufeff \r\n<?xml version='1.0'?><!-- c -->" + params("<mcptt-calling-user-id>\n <mcpttURI>\n sip:a&#38;b&#x40;x\n </mcpttURI>\n</mcptt-calling-user-id >"+rest) + "\r\n\x00",
		"CDATA":          params(`<mcptt-calling-user-id><mcpttString><![CDATA[sip:a&b@x]]></mcpttString></mcptt-calling-user-id>` + rest),
		"Latin-1":        `<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.ReplaceAll(params(bare+rest), "ü", "\xfc"),
		"prefix and the root's anyExt": `<p:mcpttinfo xmlns:p = 'urn:3gpp:ns:mcpttInfo:1.0'><p:mcptt-Params><p:mc-org>Zürich</p:mc-org><p:mcptt-request-uri/>` +
			`<p:mcptt-calling-user-id type='Normal'><p:mcpttURI>sip:a&amp;b@x</p:mcpttURI></p:mcptt-calling-user-id></p:mcptt-Params>` +
			`<p:anyExt><p:adhoc-alert-ind> TRUE </p:adhoc-alert-ind></p:anyExt></p:mcpttinfo>`,
	} {
		if got := mustParse(t, message("Application/VND.3gpp.mcptt-info+xml ; charset=utf-8", doc)).Info; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	if got := mustParse(t, message(pttInfo, params(`<anyExt><resp-type>`+string(AddUsers)+`</resp-type></anyExt>`))).Info.Type; got != AddUsers {
		t.Errorf("add user as a resp-type is read as %q", got)
	}
}

func TestUnknownElementsPassOn(t *testing.T) {
	b := mustParse(t, message(pttInfo, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0" xmlns:k="urn:keys" xmlns:unused="urn:u"><mcptt-Params>`+
		`<mcptt-client-id>c</mcptt-client-id><MKFC-GKTPs><k:key k:id="1"> AA== </k:key></MKFC-GKTPs><novel/><k:tail/>`+
		`<anyExt><request-type>fa-group-binding-req</request-type></anyExt></mcptt-Params></mcpttinfo>`))
	got := string(b.Parts()[0].Data)
	const own = ` xmlns="urn:3gpp:ns:mcpttInfo:1.0"`
	for _, want := range []string{
		`<MKFC-GKTPs xmlns:k="urn:keys"` + own + `><k:key k:id="1"> AA== </k:key></MKFC-GKTPs><mcptt-client-id`,
		`<k:tail xmlns:k="urn:keys"` + own + `/><anyExt><novel` + own + `/><request-type` + own + `>fa-group-binding-req</request-type></anyExt>`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("want %s in\n%s", want, got)
		}
	}
}

func report(lat, lon string) string {
	return `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="NonEmergency"><TriggerId>1</TriggerId><CurrentLocation><CurrentCoordinate>` +
		`<longitude>` + lon + `</longitude><latitude>` + lat + `</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`
}

func TestCoordinates(t *testing.T) {
	for _, c := range []struct {
		lat, lon         float64
		latCode, lonCode int
	}{{48.8584, 2.2945, 4553932, 106931}, {-33.8568, -70.6483, 11544290, 13484766}, {90, -180, half - 1, half}, {0, 0, 0, 0}} {
		if lat, lon := encodeLatitude(c.lat), encodeLongitude(c.lon); lat != c.latCode || lon != c.lonCode {
			t.Errorf("%v %v is coded %d %d", c.lat, c.lon, lat, lon)
		}
		lat, lon := strconv.Itoa(c.latCode), strconv.Itoa(c.lonCode)
		degrees := func(f float64) string { return strconv.FormatFloat(f, 'f', 5, 64) }
		for _, m := range []*sip.Message{
			message(pttLocation, report("<threebytes>"+lat+"</threebytes>", "<threebytes>"+lon+"</threebytes>")),
			message(pttLocation, report(lat, lon)),
			message(pttLocation, report(degrees(c.lat), degrees(c.lon))),
			message(TypePresence, `<presence><device><geopriv><location-info><Circle><pos>`+degrees(c.lat)+" "+degrees(c.lon)+` 12</pos></Circle></location-info></geopriv></device></presence>`),
		} {
			if l := mustParse(t, m).Position(); math.Abs(l.Lat-c.lat) > 2e-5 || math.Abs(l.Lon-c.lon) > 2e-5 {
				t.Errorf("got %+v from %s", l, m.Body)
			}
		}
	}
	encrypted := strings.Replace(report("1", "<x><y/></x>"), "<longitude>", `<longitude type="Encrypted">`, 1)
	if b := mustParse(t, message(pttLocation, encrypted)); b.Location != nil || len(b.Other) != 1 {
		t.Errorf("an encrypted report gives %+v", b)
	}
}

func TestAnEmptyAliasSetIsNotPlainPresence(t *testing.T) {
	for _, want := range []bool{true, false} {
		m := message("", "")
		(&Body{Presence: &Presence{HasAliases: want}}).Attach(m)
		if p := mustParse(t, m).Presence; p.HasAliases != want || p.HasAffiliations {
			t.Errorf("got %+v from %s", p, m.Body)
		}
	}
}

func TestMultipartSyntaxFromTheField(t *testing.T) {
	const binary = "\r\n \x00\r\n"
	for name, m := range map[string]*sip.Message{
		"quoted, preamble, length": message(`multipart/mixed; boundary="a b"`, "hello\r\n--a b \r\ncontent-type:\r\n "+TypePayload+"\r\nContent-Length: 6\r\n\r\n"+binary+"\r\n--a b\r\n\r\nhi\r\n--a b--\r\nbye"),
		"base64, line feeds":       message(`Multipart/Mixed;BOUNDARY=boundary1`, "--boundary1\nContent-Type: "+TypePayload+"\nContent-Transfer-Encoding: BASE64\n\nDQog\nAA0K\n--boundary1\nContent-Transfer-Encoding: quoted-printable\n\n=68i\n--boundary1--"),
	} {
		if b := mustParse(t, m); string(b.Payload) != binary || b.Text != "hi" {
			t.Errorf("%s: got %+v", name, b)
		}
	}
}

func multipart(parts ...string) *sip.Message {
	var body string
	for i := 0; i < len(parts); i += 2 {
		body += "--x\r\nContent-Type: " + parts[i] + "\r\n\r\n" + parts[i+1] + "\r\n"
	}
	return message("multipart/mixed;boundary=x", body+"--x--\r\n")
}

type refusal struct {
	m      *sip.Message
	status int
	cause  string
}

func refusals() []refusal {
	const user = `<mcptt-calling-user-id>sip:a@x</mcptt-calling-user-id>`
	info := func(content string) *sip.Message { return message(pttInfo, params(content)) }
	list := func(content string) *sip.Message {
		return message(TypeList, "<resource-lists><list>"+content+"</list></resource-lists>")
	}
	zipped := info("")
	zipped.Headers.Set("Content-Encoding", "gzip")
	return []refusal{
		{multipart(pttInfo, params(""), "application/vnd.3gpp.mcdata-info+xml", "<mcdatainfo/>"), 400, "two such parts"},
		{multipart(TypeSDP, "v=0", TypeSDP, "v=0"), 400, "two such parts"},
		{multipart("multipart/mixed;boundary=y", "--y--"), 400, "inside another"},
		{multipart(TypeText+"\r\nContent-Type: "+pttInfo, params(user)), 400, "repeated"},
		{multipart(pttInfo+" (comment)", params(user)), 400, "not a media type"},
		{multipart(TypeText, "a\r\n--x--\r\n--x\r\n\r\nb"), 400, "after the closing"},
		{multipart(TypeText, "a\r\n--xy\r\n\r\nb"), 400, "starts with the multipart boundary"},
		{message("multipart/mixed;boundary=x;boundary=y", "--x--"), 400, "one boundary"},
		{message("multipart/mixed;boundary=x", "--x\r\n\r\ncut"), 400, "no closing boundary"},
		{message("multipart/mixed;boundary=x", strings.Repeat("--x\r\n\r\na\r\n", MaxParts+1)+"--x--"), 413, "parts"},
		{zipped, 415, "Content-Encoding"},
		{info(user + user), 400, "repeated"},
		{info(`<mcptt-calling-user-id/><anyExt><e:mcdata-calling-user-id xmlns:e="urn:e">sip:b@y</e:mcdata-calling-user-id></anyExt>`), 400, "repeated"},
		{info(user + `</mcptt-Params><mcptt-Params>` + user), 400, "repeated"},
		{info(`<other>` + user + `</other>`), 400, "out of place"},
		{info(`<mc-org>` + user + `</mc-org>`), 400, "out of place"},
		{info(`<mcptt-calling-user-id>sip:a@x<!-- -->.y</mcptt-calling-user-id>`), 400, "split up"},
		{info(`<mcptt-calling-user-id>sip:a@x<mcpttURI>sip:b@y</mcpttURI></mcptt-calling-user-id>`), 400, "one value"},
		{info(`<mcptt-calling-user-id><mcpttURI>sip:a@x</mcpttURI><mcpttURI>sip:b@y</mcpttURI></mcptt-calling-user-id>`), 400, "one value"},
		{info(`<mcptt-calling-user-id type="Encrypted"><e><f/></e></mcptt-calling-user-id>`), 403, "encrypted"},
		{info(`<req-type>` + string(AddUsers) + `</req-type><resp-type>` + string(RemoveUsers) + `</resp-type>`), 400, "disagree"},
		{info(`<adhoc-alert-ind>yes</adhoc-alert-ind>`), 400, "true or false"},
		{info(`<user-requested-priority>-1</user-requested-priority>`), 400, "whole number"},
		{info(`<mc-org>&x;</mc-org>`), 400, "entity"},
		{info(`<mc-org>&#0;</mc-org>`), 400, "entity"},
		{info("<mc-org>\xff</mc-org>"), 400, "UTF-8"},
		{info(`<p:a/>`), 400, "not declared"},
		{info("\n<a></b>"), 400, "line 2"},
		{info(strings.Repeat("<a>", MaxDepth)), 413, "deep"},
		{info(strings.Repeat("<a/>", maxUnknown+1)), 413, "unknown elements"},
		{message(pttInfo, `<!DOCTYPE a [<!ENTITY x "y">]>`+params("")), 400, "DTD"},
		{message(pttInfo, params("")+params(user)), 400, "second root"},
		{message(pttInfo, `<?xml version="1.0" encoding="UTF-7"?>`+params("")), 415, "UTF-8"},
		{message(pttInfo, "<mcdatainfo/>"), 400, "root element"},
		{list(`<entry uri="sip:a@x" uri="sip:b@y"/>`), 400, "repeated"},
		{list(`<entry xmlns:p="urn:p" uri="sip:a@x" p:uri="sip:b@y"/>`), 400, "two attributes"},
		{list(`<entry/>`), 400, "no uri"},
		{list(`<entry uri="sip:a@x;method=INVITE;method=BYE"/>`), 400, "two methods"},
		{list(`<entry uri="sip:a@x;method=REFER"/>`), 400, "INVITE or BYE"},
		{list(`<other><entry uri="sip:a@x"/></other>`), 400, "out of place"},
		{list(`<external anchor="x"/>`), 400, "another document"},
		{message(pttLocation, report("146.5", "8.6")), 400, "latitude"},
		{message(pttLocation, report("1", "16777216")), 400, "longitude"},
		{message(TypePresence, "<presence><pos>NaN 1</pos></presence>"), 400, "latitude"},
	}
}

func TestRefusals(t *testing.T) {
	long := message(TypeList, "<resource-lists>"+strings.Repeat(`<entry uri="a"/>`, MaxEntries+1)+"</resource-lists>")
	for _, c := range append(refusals(), refusal{long, 413, "entries"}) {
		_, err := Parse(c.m)
		if err == nil {
			t.Errorf("accepted %.300s", c.m.Body)
			continue
		}
		res := Refuse(c.m, "a.example", err)
		if res.Status != c.status || !strings.Contains(Warnings(res)[0].Text, c.cause) {
			t.Errorf("got %d %v, want %d %s, for %.300s", res.Status, err, c.status, c.cause, c.m.Body)
		}
	}
}

func alertMessage() (*sip.Message, *Body) {
	m := message("", "")
	b := &Body{Location: &Location{Lat: 46.52, Lon: 8.61}, Info: &Info{
		RequestURI: "sip:dora@south.example", CallingUser: "sip:ana@north.example", CallingGroup: "sip:adhoc-7@north.example",
		Org: "Rail", Alert: True, Criteria: "circle:46.52 8.61 2km, role:medic",
	}}
	b.Attach(m)
	return m, b
}

func BenchmarkParseAlert(b *testing.B) {
	m, _ := alertMessage()
	b.ReportAllocs()
	for b.Loop() {
		Classify(m, mustParse(b, m))
	}
}

func BenchmarkAttachAlert(b *testing.B) {
	m, body := alertMessage()
	b.ReportAllocs()
	for b.Loop() {
		body.Attach(m)
	}
}
