package config_test

import "testing"

func TestStoreAndCluster(t *testing.T) {
	const store = "store: {url: 'tls://10.0.0.1:4222, tls://10.0.0.2:4222'"
	with := func(text string) folder {
		f := newFolder(t).put("password", "\ufeffopen sesame\r\n")
		return f.put("north.yaml", f.get("north.yaml")+text+"\n")
	}
	cfg := with(store + ", user: mcfed, password_file: password}\ncluster: {listen: '10.0.0.1:7946'}").load()
	if s := cfg.Store; s.Bucket != "mcfed-north_example" || s.Password != "open sesame" || s.Replicas != 3 {
		t.Errorf("got %+v", s)
	}
	for text, want := range map[string]string{
		"cluster: {listen: '10.0.0.1:7946'}":           "cluster.listen … set store.url",
		"cluster: {name: north 1}":                     "cluster.name … one word",
		"cluster: {failure_timeout: 10ms}":             "cluster.failure_timeout … too short",
		store + "}\ncluster: {listen: '0.0.0.0:7946'}": "cluster.listen … cluster.advertise",
		store + "}\ncluster: {listen: north-1}":        "cluster.listen … not IP:PORT",
		store + ", password: x}":                       "store.user … is missing",
		store + ", credentials: absent.creds}":         "store.credentials … does not exist",
		store + ", bucket: a.b}":                       "store.bucket … not a bucket name",
		"store: {user: mcfed}":                         "store.url … is missing",
		"store: {url: '10.0.0.1:4222'}":                "store.url … tls://HOST:4222",
		"store: {url: 'nats://me:pw@10.0.0.1'}":        "store.url … store.password_file",
	} {
		with(text).refused(want)
	}
}
