package protection

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func testKey(n byte) config.SPK {
	key := config.SPK{ID: 0x30000000 + uint32(n)}
	for i := range byte(16) {
		key.Key[i], key.Rand[i] = n+i, 0x80+i
	}
	return key
}

func end(own, peer string, keys ...config.SPK) *Hop {
	return &Hop{Keys: keys, Own: config.DefaultPSI(own).List(), Peer: config.DefaultPSI(peer).List(), Domain: own}
}

var north, south = end("north.example", "south.example", testKey(1)), end("south.example", "north.example", testKey(1))

// everything has each kind of body. All that must be secret holds "secret".
func everything(service mc.Service) *sip.Message {
	const psi = "sip:mcptt-cf@north.example"
	m := sip.NewRequest("INVITE", "sip:mcptt-pf@south.example", psi, "sip:mcptt-pf@south.example")
	m.Headers.Add("P-Asserted-Identity", "<"+psi+">")
	body := mc.Body{
		SDP: []byte("v=0\r\n"), Text: "a <text>",
		Info: &mc.Info{
			Service: service, RequestURI: "sip:secret-ben@south.example", CallingUser: "sip:secret-ana@north.example", Alias: "sip:secret-1@north.example",
			CallingGroup: "sip:secret-g@north.example", ClientID: "secret & <Zürich>\r\n\tid", PlainAlert: mc.True, Criteria: "role:medic", Type: mc.AddUsers,
		},
		Location:   &mc.Location{Lat: 46.52, Lon: 8.61, Uncertainty: 30},
		List:       []mc.Entry{{URI: "sip:secret-a@south.example", Method: "BYE"}, {URI: "sip:secret-b@south.example"}},
		Conference: &mc.Conference{Entity: "sip:g@north.example", Users: []mc.ConferenceUser{{ID: "sip:secret-c@north.example", Status: mc.Connected}}},
		Presence: &mc.Presence{
			Entity: "sip:secret-d@north.example", Aliases: []mc.Claim{{URI: "sip:secret-e@north.example"}}, Affiliations: []mc.Claim{{URI: "sip:secret-f@north.example"}},
		},
	}
	body.Attach(m)
	return m
}

func protected(t testing.TB, h *Hop, m *sip.Message) *sip.Message {
	t.Helper()
	out, err := h.protect(m, m)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func split(t testing.TB, m *sip.Message) []mc.Part {
	t.Helper()
	parts, err := mc.Split(m)
	if err != nil {
		t.Fatal(err)
	}
	return parts
}

func meaning(t testing.TB, m *sip.Message) *mc.Body {
	t.Helper()
	body, err := mc.Parse(m)
	if err != nil {
		t.Fatalf("%v in:\n%s", err, m)
	}
	body.Raw = nil
	return body
}

func TestWhatIsProtectedOpensAsItWas(t *testing.T) {
	for _, service := range []mc.Service{mc.PTT, mc.Data, mc.Video} {
		plain := everything(service)
		sent := protected(t, north, plain)
		if found := regexp.MustCompile(`secret-|secret &|threebytes|onebyte|Boolean`).Find(sent.Body); found != nil {
			t.Errorf("%s is in the clear in:\n%s", found, sent)
		}
		opened, err := south.open(sent)
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(meaning(t, opened), meaning(t, plain)) {
			t.Errorf("sent:\n%s\nopened:\n%s", plain, opened)
		}
		if _, err := north.open(sent); err == nil {
			t.Error("a message opened at the end that sent it")
		}
	}
}

func TestLatin1IsProtected(t *testing.T) {
	m := everything(mc.PTT)
	m.SetBody("application/vnd.3gpp.mcptt-info+xml", []byte("<?xml version='1.0' encoding='ISO-8859-1'?><m:mcpttinfo xmlns:m='urn:3gpp:ns:mcpttInfo:1.0'>"+
		"<m:mcptt-Params><m:mc-org>Z\xfcrich</m:mc-org><m:mcptt-client-id><m:mcpttString>J\xf6rg</m:mcpttString></m:mcptt-client-id></m:mcptt-Params></m:mcpttinfo>\x00"))
	opened, err := south.open(protected(t, north, m))
	if err != nil {
		t.Fatal(err)
	}
	if info := meaning(t, opened).Info; info.Org != "Zürich" || info.ClientID != "Jörg" {
		t.Errorf("got %+v", info)
	}
}

// The value is that of Python's hmac for the same input.
func TestXMLKey(t *testing.T) {
	key := testKey(1)
	if got := hex.EncodeToString(xmlKey(&key, forSignature, "sip:mcptt-cf@north.example")); got != "31acb7f923845f6616cfec88fb3a3679" {
		t.Errorf("got %s", got)
	}
	key.Identity = "sip:agreed@north.example"
	if !bytes.Equal(xmlKey(&key, forEncryption, "sip:a@b"), xmlKey(&key, forEncryption, "sip:c@d")) {
		t.Error("the sender counts although an identity is agreed")
	}
}

func TestOnlySignedContentIsOpened(t *testing.T) {
	const info, list, last = 1, 3, 7 // places in everything
	replace := func(i int, old, by string) func([]mc.Part) []mc.Part {
		return func(p []mc.Part) []mc.Part {
			p[i].Data = bytes.Replace(p[i].Data, []byte(old), []byte(by), 1)
			return p
		}
	}
	extra := mc.Part{Type: "application/x-other+xml", Data: []byte("<a/>")}
	for cause, edit := range map[string]func([]mc.Part) []mc.Part{
		"is not as it was signed":       replace(info, "role:medic", "role:chief"),
		"not made with the key":         replace(last, "<DigestValue>", "<DigestValue>AAAA"),
		"the signature method":          replace(last, "<SignedInfo>", "<SignedInfo/><SignedInfo>"),
		"30000002 is not known":         replace(last, "MAAAAQ==", "MAAAAg=="),
		"the canonicalisation":          replace(last, "REC-xml-c14n", "other"),
		"DTD":                           replace(last, "<signatures", "<!DOCTYPE signatures><signatures"),
		"over 65536 bytes":              replace(last, "<Signature ", strings.Repeat("<a/>", 20000)+"<Signature "),
		"the XML is not signed":         func(p []mc.Part) []mc.Part { return p[:last] },
		"x-other+xml is not signed":     func(p []mc.Part) []mc.Part { return append(p, extra) },
		"two parts have the Content-ID": func(p []mc.Part) []mc.Part { return append(p, p[info]) },
		"more than one part":            func(p []mc.Part) []mc.Part { return append(p, p[last]) },
		"is missing":                    func(p []mc.Part) []mc.Part { return slices.Delete(p, list, list+1) },
		"info+xml is not signed": func(p []mc.Part) []mc.Part {
			return slices.Insert(p, 0, mc.Part{Type: p[info].Type, Data: p[info].Data})
		},
		"there are 0": func(p []mc.Part) []mc.Part {
			p[last].Data = []byte("<signatures/>")
			return p
		},
	} {
		m := protected(t, north, everything(mc.PTT))
		if _, err := south.open(withParts(m, edit(split(t, m)))); err == nil || err.Warning != mc.WarnIntegrity || !strings.Contains(err.Text, cause) {
			t.Errorf("want warning 139 with %q, got %+v", cause, err)
		}
	}
}

// signedBy signs parts as they are, as north.
func signedBy(key config.SPK, parts []mc.Part) *sip.Message {
	return withParts(everything(mc.PTT), sign(slices.DeleteFunc(parts, isSignatures), &key, "sip:mcptt-cf@north.example"))
}

func TestSignedButUndecryptable(t *testing.T) {
	wrong := testKey(2)
	wrong.ID = testKey(1).ID
	for _, c := range []struct {
		key            config.SPK
		old, by, cause string
	}{
		{key: testKey(2), cause: "30000002 is not known"},
		{key: wrong, cause: "not encrypted under the key"},
		{testKey(1), "aes128-gcm", "aes128-cbc", "the algorithm"},
		{testKey(1), "<CipherValue>", "<CipherValue>AAAA", "not encrypted under the key"},
		{testKey(1), "<CipherValue>", "<CipherValue>!", "not base64"},
		{testKey(1), "<EncryptedData", "<mcpttURI>sip:x@y</mcpttURI><EncryptedData", "not one EncryptedData"},
		{testKey(1), ";iv=", ";iv=AAAA", "an iv of 12 octets"},
	} {
		parts := split(t, protected(t, end("north.example", "south.example", c.key), everything(mc.PTT)))
		for i := range parts {
			parts[i].Data = bytes.ReplaceAll(parts[i].Data, []byte(c.old), []byte(c.by))
		}
		if _, err := south.open(signedBy(testKey(1), parts)); err == nil || err.Warning != mc.WarnUndecryptable || !strings.Contains(err.Text, c.cause) {
			t.Errorf("want warning 140 with %q, got %+v", c.cause, err)
		}
	}
}

func TestEncryptedURIInEitherAlphabet(t *testing.T) {
	key, id := testKey(1), "sip:"+strings.Repeat("long", 200)+"@south.example"
	part, err := newEncrypter(&key, "x").part(mc.Part{Type: mc.TypeList, Data: []byte(`<entry uri="` + id + `"/>`)})
	if err != nil {
		t.Fatal(err)
	}
	uri := strings.NewReplacer("+", "-", "/", "_", "==", "").Replace(strings.Split(string(part), `"`)[1])
	if got, err := (decrypter{south.Keys, "x"}).uri(uri + ";method=BYE"); err != nil || got != id+";method=BYE" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestReadAndRestore(t *testing.T) {
	if Read(everything(mc.PTT)) != nil {
		t.Error("plain XML counts as protected")
	}
	sent := protected(t, north, everything(mc.PTT))
	r := Read(sent)
	body := meaning(t, r.Message)
	if i := body.Info; i.CallingUser != "" || i.Criteria != "role:medic" || i.Type != mc.AddUsers || len(body.List) > 0 || body.Position() != nil {
		t.Errorf("readable:\n%s", r.Message)
	}
	if !slices.Contains(r.Encrypted, "mcptt-calling-group-id") {
		t.Errorf("encrypted: %v", r.Encrypted)
	}
	onward := r.Message.Clone()
	if !r.Restore(onward) || onward.String() != sent.String() {
		t.Errorf("sent:\n%s\nrestored:\n%s", sent, onward)
	}
	if r.Restore(withoutXML(r.Message)) {
		t.Error("XML that was left out is put back")
	}
}

// FuzzOpen gives each parser its input: that of the signatures, and behind a good signature that of encrypted XML.
func FuzzOpen(f *testing.F) {
	parts := split(f, protected(f, north, everything(mc.PTT)))
	for i, p := range parts {
		f.Add(uint8(i), p.Data)
	}
	f.Add(uint8(len(parts)-1), bytes.ReplaceAll(parts[len(parts)-1].Data, []byte("TR/2001/REC-xml-c14n-20010315"), []byte("2001/10/xml-exc-c14n#")))
	base := everything(mc.PTT)
	f.Fuzz(func(t *testing.T, place uint8, data []byte) {
		changed, i := slices.Clone(parts), int(place)%len(parts)
		changed[i].Data = data
		m := withParts(base, changed)
		if _, err := south.open(m); err == nil && isXML(parts[i]) && !isSignatures(parts[i]) && !bytes.Equal(data, parts[i].Data) {
			t.Errorf("a changed part was accepted:\n%s", m)
		}
		_, _ = (decrypter{south.Keys, "sip:mcptt-cf@north.example"}).document(data)
		if r := Read(m); r != nil && !r.Restore(r.Message.Clone()) {
			t.Errorf("nothing was restored of:\n%s", m)
		}
	})
}

// FuzzProtect checks that protection does not change what an info body means.
func FuzzProtect(f *testing.F) {
	base := everything(mc.PTT)
	info := split(f, base)[1]
	f.Add(info.Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		plain := withParts(base, []mc.Part{{Type: info.Type, Data: data}})
		want, err := mc.Parse(plain)
		sent, failure := north.protect(plain, plain)
		// XML turns a bare carriage return into a line feed, and the package mc does not.
		if err != nil || want.Info == nil || failure != nil || bytes.Contains(bytes.ToLower(data), []byte("encrypted")) || bytes.ContainsRune(data[min(40, len(data)):], '\r') {
			return
		}
		opened, failure := south.open(sent)
		if failure != nil {
			t.Fatalf("%v in:\n%s", failure, sent)
		}
		if got := meaning(t, opened).Info; got.CallingUser != want.Info.CallingUser || got.RequestURI != want.Info.RequestURI || got.Criteria != want.Info.Criteria {
			t.Errorf("sent %+v, opened %+v", want.Info, got)
		}
	})
}
