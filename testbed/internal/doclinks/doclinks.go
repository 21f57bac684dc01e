// Package doclinks checks the links of the manual, in the source tree or as it is packaged.
// It follows no link to another host.
package doclinks

import (
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	link      = regexp.MustCompile(`\]\(([^)]+)\)`)
	heading   = regexp.MustCompile(`(?m)^#+ (.+)$`)
	// notInAnchor is what GitHub drops from a heading to make its anchor.
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// Broken describes each relative link in README.md and docs/*.md whose file or heading is not in root.
func Broken(root fs.FS) ([]string, error) {
	pages, err := fs.Glob(root, "docs/*.md")
	if err != nil {
		return nil, err
	}
	var broken []string
	for _, page := range append(pages, "README.md") {
		text, err := prose(root, page)
		if err != nil {
			return nil, err
		}
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			if err := follow(root, page, match[1]); err != nil {
				broken = append(broken, fmt.Sprintf("%s: link to %s: %v", page, match[1], err))
			}
		}
	}
	return broken, nil
}

func follow(root fs.FS, page, target string) error {
	if strings.Contains(target, "://") {
		return nil
	}
	file, anchor, _ := strings.Cut(target, "#")
	if file != "" {
		page = path.Join(path.Dir(page), file)
	}
	if anchor == "" {
		_, err := fs.Stat(root, page)
		return err
	}
	text, err := prose(root, page)
	if err != nil {
		return err
	}
	hasAnchor := func(match []string) bool {
		return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == anchor
	}
	if !slices.ContainsFunc(heading.FindAllStringSubmatch(text, -1), hasAnchor) {
		return fmt.Errorf("%s has no such heading", page)
	}
	return nil
}

// prose returns a page without its code blocks, in which nothing is a link or a heading.
func prose(root fs.FS, page string) (string, error) {
	text, err := fs.ReadFile(root, page)
	return codeBlock.ReplaceAllString(string(text), ""), err
}
