utils:
  literal:
    any:
      - kind: string
      - kind: number
      - { kind: template_string, not: { has: { kind: template_substitution } } }
      - kind: binary_expression
        all: [{ has: { field: left, matches: literal } }, { has: { field: right, matches: literal } }]
  # Text with a variable in it.
  built:
    any:
      - { kind: template_string, has: { kind: template_substitution } }
      - { pattern: $_A + $_B, not: { matches: literal } }
      - { kind: call_expression, has: { field: function, regex: '(\.|^)(concat|format|join)$' } }
  function:
    any: [{ kind: arrow_function }, { kind: function_expression }]
  # A value straight from an HTTP request.
  request:
    kind: member_expression
    regex: '^(req|request|ctx|ctx\.request|this\.req)\.(query|params|body|url|originalUrl|path|headers|cookies)\b'
  from-request:
    any: [{ matches: request }, { has: { matches: request, stopBy: end } }]
  # Such a value, or a variable that an earlier statement sets from one.
  holds-request:
    any:
      - matches: from-request
      - kind: identifier
        pattern: $NAME
        inside:
          stopBy: end
          follows:
            stopBy: end
            has:
              kind: variable_declarator
              all:
                - has: { field: name, any: [{ pattern: $NAME }, { has: { regex: ., pattern: $NAME } }] }
                - has: { field: value, matches: from-request }
  tainted:
    any: [{ matches: holds-request }, { has: { matches: holds-request, stopBy: end } }]

rules:
  - id: code/js-eval
    language: javascript
    severity: high
    cwe: CWE-95
    message: Text that is not a constant is run as code.
    fix: Parse data with JSON.parse, and choose behaviour from a table of functions.
    hint: '\beval\b|runIn|vm\.'
    rule:
      any:
        [{ pattern: "$F($AT, $$$)" }, { pattern: $F($AT) }, { pattern: new $F($AT) }, { pattern: "new $F($AT, $$$)" }]
    constraints:
      F:
        {
          regex: '^((window|global|globalThis|self)\.)?eval$|^\(0, ?eval\)$|\brunIn(New|This)?Context$|^vm\.(Script|compileFunction)$',
        }
      AT: { not: { matches: literal } }
    examples:
      match: ["eval(input)", "window.eval('(' + text + ')')", "vm.runInNewContext(code, sandbox)"]
      ignore: ["eval('1 + 1')", "redis.eval(script, 0)", "// eval(input)", "const s = 'eval(input)'"]

  - id: code/js-function-constructor
    language: javascript
    severity: high
    cwe: CWE-95
    message: A function is compiled from text that is not a constant.
    fix: Write the function in code, and pass the data to it as arguments.
    hint: '\bFunction ?[(.]|set(Timeout|Interval)\(\s*["''`]'
    rule:
      any:
        - any: [{ pattern: new Function($$$) }, { pattern: Function($$$) }, { pattern: Function.apply($$$) }]
          has: { field: arguments, has: { nthChild: { position: 1, reverse: true }, not: { matches: literal } } }
        - kind: call_expression
          all:
            - has: { field: function, regex: "^set(Timeout|Interval)$" }
            - has: { field: arguments, has: { nthChild: 1, matches: built } }
    examples:
      match: ["new Function('a', body)", "Function('return ' + text)()", "setTimeout('go(' + id + ')', 10)"]
      ignore: ["Function('return this')()", "setTimeout(() => go(id), 10)"]

  - id: code/js-shell-command
    language: javascript
    severity: high
    cwe: CWE-78
    message: A shell runs a command that is not a constant.
    fix: Use execFile or spawn with a list of arguments, and no shell.
    hint: exec
    rule:
      any: [{ pattern: $F($AT) }, { pattern: "$F($AT, $$$)" }]
    constraints:
      F:
        {
          regex: '^(exec|execAsync|execPromise)$|\bexecSync$|(?i)(child_?proc(ess)?([''"]\))?|\bcp|\bproc|\bshell(js)?|\bchild)\.exec$',
        }
      AT:
        {
          not:
            { any: [{ matches: literal }, { matches: function }, { kind: object }, { kind: array }, { kind: regex }] },
        }
    examples:
      match:
        ["exec(`ls ${dir}`)", "child_process.execSync('git show ' + ref)", "require('child_process').exec(cmd, done)"]
      ignore: ["exec('ls -l')", "pattern.exec(text)", "execFile('ls', [dir])", "db.exec(schema)"]

  - id: code/js-shell-option
    language: javascript
    severity: medium
    cwe: CWE-78
    message: A process is started through a shell, which interprets its arguments.
    fix: Drop the shell, and pass the arguments as a list.
    hint: spawn|execFile|execa
    rule:
      kind: call_expression
      all:
        - has: { field: function, regex: '\b(spawn|execFile|execa)(Sync)?$' }
        - has:
            field: arguments
            any:
              - has: { kind: object, has: { kind: pair, regex: "^shell: ?true$" } }
              - regex: '^\(\s*[''"](/bin/)?(ba|z)?sh[''"],\s*\[\s*[''"]-c[''"],\s*[^''"\s]'
    examples:
      match: ["spawn(cmd, args, { shell: true })", "spawn('sh', ['-c', line])"]
      ignore: ["spawn(cmd, args, { shell: false })", "spawn('sh', ['-c', 'ls'])"]

  - id: code/js-sql
    language: javascript
    severity: high
    cwe: CWE-89
    message: An SQL statement is built from variables.
    fix: Keep the statement constant, and pass the values as parameters.
    hint: '\b(select\s[^;]{0,1000}?\sfrom\s|insert\s+into|update\s[^;]{0,200}?\sset\s|delete\s+from|drop\s+table)'
    rule:
      matches: built
      regex: '^[''"`]\s*((?i:select\s[\s\S]*\sfrom\s[\s\S]*\b(where|order by|limit)|select\s+\*\s+from|insert\s+into|update\s[\s\S]*\sset\s[\s\S]*=|delete\s+from|drop\s+table)|SELECT\s[\s\S]*\sFROM\s)'
      not: { inside: { any: [{ kind: call_expression }, { kind: binary_expression }] } }
    examples:
      match:
        ["db.query(`SELECT * FROM users WHERE id = ${id}`)", 'const q = "delete from t where name = ''" + name + "''"']
      ignore:
        [
          "db.query('SELECT * FROM users WHERE id = ?', [id])",
          "sql`SELECT * FROM t WHERE id = ${id}`",
          "say(`Select a file from ${dir}`)",
        ]

  - id: code/js-nosql
    language: javascript
    severity: medium
    cwe: CWE-943
    message: A database query takes its operators or code from a variable.
    fix: Build the filter from checked fields, and avoid $where.
    hint: '\$where|\(req\.'
    rule:
      any:
        - { kind: pair, regex: '^[''"]?\$where', has: { field: value, matches: built } }
        - { kind: call_expression, regex: '^[\w.]+\.(find|findOne|deleteMany|deleteOne)\(req\.(body|query)[,)]' }
    examples:
      match: ["users.findOne(req.body)", "users.find({ $where: 'this.a == ' + a })"]
      ignore: ["users.findOne({ name: String(req.body.name) })"]

  - id: code/js-path-from-request
    language: javascript
    severity: high
    cwe: CWE-22
    message: A file's path comes from the request, and may lead out of its folder.
    fix: Resolve the path, and refuse it unless it lies inside the folder that is served.
    hint: '\b(req|request|ctx)\.(query|params|body|url|originalUrl|path|headers|cookies)'
    unless: 'basename\(|startsWith\(|relative\(|\broot:|(includes|indexOf)\([''"]\.\.'
    rule:
      kind: call_expression
      all:
        - has:
            {
              field: function,
              regex: '^(path\.(join|resolve)|join|(fs|fsp|fs\.promises)\.\w+|(read|write)File(Sync)?|create(Read|Write)Stream|res\.(sendFile|sendfile|download))$',
            }
        - has:
            field: arguments
            any:
              - has: { nthChild: 1, matches: tainted }
              - { follows: { regex: "(join|resolve)$" }, has: { matches: tainted } }
    examples:
      match:
        [
          "fs.readFile(path.join(root, req.params.name), done)",
          "const file = root + req.url;\nfs.createReadStream(file)",
          "const { name } = req.query;\nres.sendFile(name)",
        ]
      ignore: ["fs.readFile(path.join(root, path.basename(req.params.name)))", "fs.writeFile('log.txt', req.body.text)"]

  - id: code/js-archive-path
    language: javascript
    severity: medium
    cwe: CWE-22
    message: An archive's entry decides where a file is written, and its name may lead out of the folder.
    fix: Resolve the target, and refuse it unless it lies inside the destination.
    hint: entry|header\.
    unless: 'basename\(|startsWith\(|relative\(|(includes|indexOf)\([''"]\.\.'
    rule:
      kind: call_expression
      all:
        - has: { field: function, regex: '\b(join|resolve|createWriteStream|writeFile(Sync)?|(sym)?link(Sync)?)$' }
        - has:
            { field: arguments, regex: '(?i)\bentry\.(path|filename|entryname|linkpath)\b|\bheader\.(name|linkname)\b' }
    examples:
      match: ["fs.createWriteStream(path.join(dest, entry.path))"]
      ignore: ["path.join(dest, path.basename(entry.path))", "path.join(dir, entry.name)"]

  - id: code/js-request-forgery
    language: javascript
    severity: medium
    cwe: CWE-918
    message: The server requests a URL that its own caller chooses.
    fix: Compare the URL's host with a list of those allowed.
    hint: '\b(req|request|ctx)\.(query|params|body|headers)'
    rule:
      any: [{ pattern: $F($AT) }, { pattern: "$F($AT, $$$)" }]
    constraints:
      F:
        {
          regex: '^(fetch|got|request|needle|axios|(axios|got|https?|request|superagent)\.(get|post|request)|page\.goto)$',
        }
      AT: { matches: tainted, not: { any: [{ regex: '^[''"`](https?://[\w.-]+)?/' }, { kind: object }] } }
    examples:
      match: ["fetch(req.query.url)", "const target = req.body.url;\nawait axios.get(target)"]
      ignore: ["fetch(`https://api.example.com/users/${req.params.id}`)"]

  - id: code/js-open-redirect
    language: javascript
    severity: medium
    cwe: CWE-601
    message: The request chooses where the browser is sent.
    fix: Redirect only to known paths of this site.
    hint: redirect|location
    rule:
      any:
        - pattern: $_R.redirect($AT)
        - pattern: $_R.redirect($_STATUS, $AT)
        - pattern: $_R.setHeader($HEADER, $AT)
    constraints:
      HEADER: { regex: "^.[Ll]ocation.$" }
      AT: { matches: tainted, not: { regex: '^[''"`](https?://[\w.-]+/|/\w)' } }
    examples:
      match: ["res.redirect(req.query.next)", "res.setHeader('Location', req.url + '/')"]
      ignore: ["res.redirect('/users/' + req.params.id)", "res.redirect(home)"]

  - id: code/js-reflected-input
    language: javascript
    severity: medium
    cwe: CWE-79
    message: Text from the request is sent back as part of a page.
    fix: Escape it, or send it as JSON or plain text.
    hint: '\bres(ponse)?\.'
    rule:
      pattern: $F($AT)
    constraints:
      F: { regex: '^res(ponse)?(\.status\(\d+\))?\.(send|write|end)$' }
      AT:
        matches: tainted
        any: [{ matches: built }, { matches: request }]
        not: { regex: "(?i)escape|sanitiz|encode" }
    examples:
      match: ["res.send('Hello ' + req.query.name)", "res.end(`No page ${req.url}`)"]
      ignore: ["res.send('Hello ' + escapeHtml(req.query.name))", "res.send({ name: req.query.name })"]

  - id: code/js-module-from-request
    language: javascript
    severity: high
    cwe: CWE-829
    message: The request chooses a module to load.
    fix: Choose the module from a fixed table.
    hint: '\b(req|request|ctx)\.(query|params|body)'
    rule:
      kind: call_expression
      all: [{ has: { field: function, regex: "^(require|import)$" } }, { has: { field: arguments, matches: tainted } }]
    examples:
      match: ["require('./plugins/' + req.query.name)"]
      ignore: ["require('./plugins')[req.query.name]"]

  - id: code/js-deserialization
    language: javascript
    severity: high
    cwe: CWE-502
    message: This deserializer can run code that is in its input.
    fix: Use JSON.parse.
    hint: unserialize|deepDeserialize
    rule:
      kind: call_expression
      has: { field: function, regex: '\b(unserialize|deepDeserialize)$' }
    examples:
      match: ["serialize.unserialize(cookie)"]
      ignore: ["JSON.parse(cookie)"]
