package config

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// withPartner returns the content of the file at path, in UTF-8, with an entry at the end of its partners.
// It edits lines, since writing the parsed file out again would lose the operator's layout.
func withPartner(path string, entry []string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var r report
	text, _ := r.text(path, data)
	top, _ := r.parseYAML(path, text)
	if len(r.problems) > 0 {
		return nil, r.problems
	}
	lines, ok := insertPartner(strings.Split(strings.TrimRight(withPlainSpaces(text), "\n"), "\n"), top, entry)
	if !ok {
		return nil, fmt.Errorf("%s: partners is not a list with one \"- \" entry under another; write it that way, or remove the key if it is empty", path)
	}
	newline := "\n"
	if bytes.Contains(data, []byte("\r")) {
		newline = "\r\n"
	}
	return []byte(strings.Join(lines, newline) + newline), nil
}

func insertPartner(lines []string, top *yaml.Node, entry []string) ([]string, bool) {
	if top == nil || top.Style == yaml.FlowStyle {
		return nil, false
	}
	margin, end := top.Content[0].Column-1, len(lines)
	if strings.TrimSpace(lines[end-1]) == "..." {
		end--
	}
	for i := len(top.Content) - 2; i >= 0; i -= 2 {
		key, value := top.Content[i], top.Content[i+1]
		switch isList := value.Kind == yaml.SequenceNode; {
		case !strings.EqualFold(key.Value, "partners"):
			end = min(end, key.Line-1)
		case isList && value.Style != yaml.FlowStyle:
			for isBlankOrHeading(lines[end-1], margin) {
				end--
			}
			return slices.Insert(lines, end, indent(entry, value.Column-1)...), true
		case value.Tag == "!!null" || (isList && len(value.Content) == 0 && value.Line == key.Line):
			line := indent([]string{key.Value + ":"}, margin)[0]
			if _, comment, ok := strings.Cut(lines[key.Line-1], " #"); ok {
				line += " #" + comment
			}
			lines[key.Line-1] = line
			return slices.Insert(lines, key.Line, indent(entry, margin+2)...), true
		default:
			return nil, false
		}
	}
	if end = len(lines); strings.TrimSpace(lines[end-1]) == "..." {
		end--
	}
	return slices.Insert(lines, end, indent(append([]string{"partners:"}, indent(entry, 2)...), margin)...), true
}

// isBlankOrHeading is true of the lines that belong to the next top-level key rather than to the list before it.
func isBlankOrHeading(line string, margin int) bool {
	content := strings.TrimLeft(line, " \t")
	return content == "" || content == "---" || (content[0] == '#' && len(line)-len(content) <= margin)
}

func indent(lines []string, by int) []string {
	indented := make([]string, len(lines))
	for i, line := range lines {
		indented[i] = strings.Repeat(" ", by) + line
	}
	return indented
}
