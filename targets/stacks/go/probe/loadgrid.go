// An overlay adds this file to database/sql, which every instrumented file imports. It counts the calls and the
// statements of a Go server, and answers the hub as probe-report.ts describes.

package sql

import (
	"database/sql/driver"
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	loadgridStackDepth   = 200
	loadgridLongestValue = 200
	// How far a tracer's connection is searched for the one that it wraps.
	loadgridWrapperDepth = 6
)

// By a part of the path of a driver's package.
var loadgridServices = [][2]string{
	{"sqlite", "SQLite"}, {"libsql", "SQLite"}, {"/pq", "PostgreSQL"}, {"/pgx", "PostgreSQL"},
	{"pgdriver", "PostgreSQL"}, {"mysql", "MySQL"},
}

type LoadgridCounter struct{ calls atomic.Uint32 }

type loadgridFile struct {
	path     string
	names    []string
	lines    []int
	counters []LoadgridCounter
}

type loadgridStatement struct {
	service, database, text string
	values                  map[string]any
	stack                   []uintptr
	nanoseconds             atomic.Int64
}

var loadgrid struct {
	sync.Mutex
	follows    atomic.Bool
	files      []loadgridFile
	told       int
	statements []*loadgridStatement
	// The real path of each file of the project, by the name that stack traces give it.
	paths map[string]string
}

func LoadgridCall(counter *LoadgridCounter) { counter.calls.Add(1) }

func LoadgridLoaded(path string, names []string, lines []int, counters []LoadgridCounter) {
	_, traced, _, _ := runtime.Caller(1)
	loadgrid.Lock()
	defer loadgrid.Unlock()
	loadgrid.paths[traced] = path
	loadgrid.files = append(loadgrid.files, loadgridFile{path, names, lines, counters})
}

func loadgridServiceOf(value reflect.Value, depth int) string {
	for value.Kind() == reflect.Interface || value.Kind() == reflect.Pointer {
		value = value.Elem()
	}
	if value.Kind() != reflect.Struct || depth == 0 {
		return ""
	}
	for _, known := range loadgridServices {
		if strings.Contains(value.Type().PkgPath(), known[0]) {
			return known[1]
		}
	}
	connection := reflect.TypeOf((*driver.Conn)(nil)).Elem()
	for index := 0; index < value.NumField(); index++ {
		if field := value.Field(index); field.Type().Implements(connection) || value.Type().Field(index).Anonymous {
			if service := loadgridServiceOf(field, depth-1); service != "" {
				return service
			}
		}
	}
	return ""
}

// The texts and whole numbers among a statement's values, by name or by place.
func loadgridValues(args []any) map[string]any {
	values := map[string]any{}
	for index, arg := range args {
		name := strconv.Itoa(index + 1)
		if named, isNamed := arg.(NamedArg); isNamed {
			name, arg = named.Name, named.Value
		}
		if value := reflect.ValueOf(arg); value.CanInt() {
			values[name] = value.Int()
		} else if value.Kind() == reflect.String && value.Len() > loadgridLongestValue {
			values[name] = value.String()[:loadgridLongestValue]
		} else if value.Kind() == reflect.String {
			values[name] = value.String()
		}
	}
	return values
}

// Notes a statement, and gives what to call once the driver has answered.
func loadgridSent(dc *driverConn, text string, args ...any) func() {
	var statement *loadgridStatement
	if loadgrid.follows.Load() {
		stack := make([]uintptr, loadgridStackDepth)
		service := loadgridServiceOf(reflect.ValueOf(dc.ci), loadgridWrapperDepth)
		statement = &loadgridStatement{service: service, text: text, stack: stack[:runtime.Callers(2, stack)]}
		statement.values = loadgridValues(args)
		// The address of any other may hold a password.
		if opened, hasName := dc.db.connector.(dsnConnector); hasName && service == "SQLite" {
			statement.database = opened.dsn
		}
		loadgrid.Lock()
		loadgrid.statements = append(loadgrid.statements, statement)
		loadgrid.Unlock()
	}
	dc.loadgrid.Store(statement)
	return statement.timed()
}

func (statement *loadgridStatement) timed() func() {
	if statement == nil {
		return func() {}
	}
	began := time.Now()
	return func() { statement.nanoseconds.Add(int64(time.Since(began))) }
}

func (statement *loadgridStatement) reported() any {
	callers := []any{}
	frames := runtime.CallersFrames(statement.stack)
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if path, isOwn := loadgrid.paths[frame.File]; isOwn {
			callers = append(callers, map[string]any{"file": path, "line": frame.Line})
		}
	}
	ms := float64(statement.nanoseconds.Load()) / 1e6
	sent := map[string]any{"service": "SQL", "text": statement.text, "ms": ms, "callers": callers}
	sent["values"] = map[string]any{"byName": statement.values}
	if statement.service != "" {
		sent["service"] = statement.service
	}
	if statement.database != "" {
		sent["database"] = statement.database
	}
	return sent
}

func loadgridReport(id string, countsCalls bool) any {
	loadgrid.Lock()
	defer loadgrid.Unlock()
	loaded, files, statements := []any{}, []any{}, []any{}
	for index, file := range loadgrid.files {
		if index >= loadgrid.told {
			loaded = append(loaded, map[string]any{"file": file.path})
		}
		var functions []any
		for at, name := range file.names {
			if calls := file.counters[at].calls.Swap(0); calls > 0 && countsCalls {
				functions = append(functions, []any{name, file.lines[at], file.lines[at], calls})
			}
		}
		if functions != nil {
			files = append(files, map[string]any{"file": file.path, "functions": functions})
		}
	}
	for _, statement := range loadgrid.statements {
		statements = append(statements, statement.reported())
	}
	loadgrid.told, loadgrid.statements = len(loadgrid.files), nil
	return map[string]any{
		"id": id, "stack": "go", "loaded": loaded, "files": files, "statements": statements, "senders": []any{},
	}
}

func init() {
	loadgrid.paths = map[string]string{}
	var settings struct {
		Folder      string
		CountsCalls bool
	}
	if json.Unmarshal([]byte(os.Getenv("LOADGRID_COUNTING")), &settings) != nil {
		return
	}
	// Go runs nothing as a process ends, so one that does is seen as lost.
	id := strconv.Itoa(os.Getpid()) + "-go"
	os.WriteFile(filepath.Join(settings.Folder, id+".own"), nil, 0o600)
	hub, err := net.Dial("unix", filepath.Join(settings.Folder, "hub"))
	if err != nil {
		return
	}
	go func() {
		var order struct{ Follows bool }
		for orders := json.NewDecoder(hub); orders.Decode(&order) == nil; {
			report := loadgridReport(id, settings.CountsCalls)
			loadgrid.follows.Store(order.Follows)
			json.NewEncoder(hub).Encode(report)
		}
	}()
}
