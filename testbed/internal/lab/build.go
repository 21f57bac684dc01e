package lab

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

var (
	buildMu sync.Mutex
	built   = map[string]string{}
)

// Binary returns the path of the mcfed binary, built from this checkout as a release is. If
// $MCFED_LAB_BINARY is set, it names the binary to run instead.
func Binary(t T) string {
	t.Helper()
	if binary := os.Getenv("MCFED_LAB_BINARY"); binary != "" {
		return binary
	}
	return Build(t, "github.com/mcfed/mcfed/cmd/mcfed")
}

// Build returns the path of a main package's binary, which it builds once in each process. The
// binary is kept in the user's cache folder, so that an unchanged one is not linked again.
func Build(t T, pkg string) string {
	t.Helper()
	buildMu.Lock()
	defer buildMu.Unlock()
	if built[pkg] == "" {
		binary, err := build(pkg)
		if err != nil {
			t.Fatalf("building %s: %v", pkg, err)
		}
		built[pkg] = binary
	}
	return built[pkg]
}

func build(pkg string) (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "mcfed-lab", fmt.Sprintf("%.6x", sha256.Sum256(module)))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	binary := filepath.Join(dir, path.Base(pkg))
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", binary, pkg)
	cmd.Dir = filepath.Dir(strings.TrimSpace(string(module)))
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return binary, nil
}
