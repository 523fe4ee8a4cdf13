package main

import (
	"bytes"
	"fmt"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// What Go passes over, and where other people's code lies.
var notOwn = regexp.MustCompile(`^[._]|^(vendor|testdata|node_modules)$|@v\d|_test\.go$`)

// Each function first adds to a counter, which the file hands to the probe. Every line stays where it was.
func (file *source) instrumented(path string) []byte {
	var out bytes.Buffer
	counters, from := "loadgridCalls"+digestOf(path)[:12], 0
	insert := func(place token.Pos, code string) {
		out.Write(file.text[from:file.lines.Offset(place)])
		out.WriteString(code)
		from = file.lines.Offset(place)
	}
	insert(file.tree.Name.End(), `; import loadgridProbe "database/sql"`)
	names, lines := []string{}, []int{}
	for index, each := range file.functions {
		insert(each.body.Lbrace+1, fmt.Sprintf("loadgridProbe.LoadgridCall(&%s[%d]);", counters, index))
		names, lines = append(names, each.Name), append(lines, each.Line)
	}
	out.Write(file.text[from:])
	fmt.Fprintf(&out, "\nvar %s [%d]loadgridProbe.LoadgridCounter\n", counters, len(names))
	fmt.Fprintf(&out, "func init() { loadgridProbe.LoadgridLoaded(%q, %#v, %#v, %s[:]) }\n", path, names, lines, counters)
	return out.Bytes()
}

func isToolchain(folder string) bool {
	_, err := os.Stat(filepath.Join(folder, "src", "runtime", "proc.go"))
	return err == nil
}

func instrumentAll(root string, folder string) (map[string]string, error) {
	copies := map[string]string{}
	return copies, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == root {
			return nil
		}
		if entry.IsDir() && (notOwn.MatchString(entry.Name()) || isToolchain(path)) {
			return filepath.SkipDir
		}
		if notOwn.MatchString(entry.Name()) || !strings.HasSuffix(path, ".go") {
			return nil
		}
		// What cannot be read or parsed is no part of a program that was built.
		text, _ := os.ReadFile(path)
		file, err := parse(text)
		if err != nil {
			return nil
		}
		copies[path] = filepath.Join(folder, fmt.Sprintf("%d.go", len(copies)))
		return os.WriteFile(copies[path], file.instrumented(path), 0o600)
	})
}
