//go:build linux

package foreign

import (
	"embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

//go:embed testdata/peer.c testdata/api.h testdata/extensions.h
var peerSource embed.FS

// buildPeer compiles the peer program in dir and returns its path.
func buildPeer(dir string, args []string) (string, error) {
	if err := os.CopyFS(dir, peerSource); err != nil {
		return "", err
	}
	program := filepath.Join(dir, "peer")
	cmd := exec.Command("cc", append([]string{"-O2", "-Wall", "-pthread", "-o", program, "testdata/peer.c"}, args...)...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("compile the peer program: %w\n%s", err, output)
	}
	return program, nil
}

type program struct{ name, debianPackage string }

func missingPrograms(programs ...program) string {
	for _, p := range programs {
		if _, err := exec.LookPath(p.name); err != nil {
			return describeMissing(p.name, p.debianPackage)
		}
	}
	return ""
}

func missingHeader(header, debianPackage string) string {
	cmd := exec.Command("cc", "-E", "-")
	cmd.Stdin = strings.NewReader("#include <" + header + ">\n")
	if cmd.Run() != nil {
		return describeMissing(header, debianPackage)
	}
	return ""
}

func describeMissing(what, debianPackage string) string {
	return fmt.Sprintf("%s (Debian package %s)", what, debianPackage)
}
