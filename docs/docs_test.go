// Package docs checks that what the manual refers to exists.
package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

var tree = os.DirFS("..")

// files returns the text of the project's files whose names end in suffix.
func files(t *testing.T, suffix string) map[string]string {
	texts := make(map[string]string)
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name == ".git" && entry.IsDir(), name == "bin", name == "dist":
			return fs.SkipDir
		case strings.HasSuffix(name, suffix):
			text, err := fs.ReadFile(tree, name)
			texts[name] = string(text)
			return err
		}
		return nil
	})
	if err != nil || len(texts) == 0 {
		t.Fatalf("found %d files ending in %s, and error %v", len(texts), suffix, err)
	}
	return texts
}

func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// A page may name a test as TestName or as directory.TestName.
func TestNamedTestsExist(t *testing.T) {
	const name = `(?:Test|Fuzz|Benchmark)[A-Z]\w*`
	exists := make(map[string]bool)
	for file, source := range files(t, "_test.go") {
		for _, test := range captures(`(?m)^func (`+name+`)\(`, source) {
			exists[test], exists[path.Base(path.Dir(file))+"."+test] = true, true
		}
	}
	named := 0
	for page, text := range files(t, ".md") {
		for _, test := range captures("`((?:\\w+\\.)?"+name+")`", text) {
			if named++; !exists[test] {
				t.Errorf("%s names %s, which does not exist", page, test)
			}
		}
	}
	if named == 0 {
		t.Error("no page names a test")
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages, anchors := files(t, ".md"), make(map[string]bool)
	punctuation := regexp.MustCompile(`[^\w\- ]`)
	for page, text := range pages {
		for _, heading := range captures(`(?m)^#+ (.*)`, text) {
			anchors[page+"#"+strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")] = true
		}
	}
	for page, text := range pages {
		for _, link := range captures(`\]\(([^):\s]+)\)`, text) {
			target, anchor, _ := strings.Cut(link, "#")
			if target == "" {
				target = path.Base(page)
			}
			target = path.Join(path.Dir(page), target)
			if _, err := fs.Stat(tree, target); err != nil || (anchor != "" && !anchors[target+"#"+anchor]) {
				t.Errorf("%s links to %s, which does not exist", page, link)
			}
		}
	}
}
