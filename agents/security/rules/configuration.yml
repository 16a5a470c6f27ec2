rules:
  - id: docker/root-user
    files: &dockerfiles ["**/{Dockerfile,dockerfile,Containerfile}{,.*,-*}", "**/*.{Dockerfile,dockerfile}"]
    severity: medium
    cwe: CWE-250
    message: The container runs as root from here on.
    fix: End the stage with a USER that has no privileges.
    line: '^\s*USER\s+(root|0)(:\w+)?\s*$'
    examples:
      match: ["USER root", "USER 0:0"]
      ignore: ["USER app", "# USER root"]

  - id: docker/unpinned-image
    files: *dockerfiles
    severity: low
    cwe: CWE-1357
    message: The base image can change from one build to the next.
    fix: Name a version, or a digest.
    line: '^\s*FROM\s+(--\S+\s+)?\S+:latest(\s|$)'
    examples:
      match: ["FROM node:latest AS build"]
      ignore: ["FROM node:22-slim", "FROM build"]

  - id: docker/unverified-download
    files: *dockerfiles
    severity: medium
    cwe: CWE-494
    message: A file is added from the network without a checksum.
    fix: Add --checksum=sha256:… to the instruction.
    line: '^\s*ADD\s+(--\S+\s+)*https?://'
    unless: --checksum=
    examples:
      match: ["ADD https://example.com/tool.tgz /opt/"]
      ignore: ["ADD --checksum=sha256:24454f https://example.com/tool.tgz /opt/", "ADD tool.tgz /opt/"]

  - id: docker/secret-in-image
    files: *dockerfiles
    severity: medium
    cwe: CWE-538
    message: A secret is kept in the image's layers, where anyone who pulls it can read it.
    fix: Use RUN --mount=type=secret at build time, and the environment at run time.
    line: '^\s*(ENV\s+\w*(PASSWORD|SECRET|TOKEN|API_KEY)[= ]"?\$|(COPY|ADD)\s+(\S+\s+)*?(\S*/)?(id_(rsa|ed25519)|\.env|\.aws|\.ssh)/?\s)'
    examples:
      match: ["ENV NPM_TOKEN=$NPM_TOKEN", "COPY id_rsa /root/.ssh/", "COPY .env /app/"]
      ignore: ["ENV TOKEN_FILE=/run/token", "COPY .env.example /app/"]

  - id: docker/privileged
    files: ["**/*.{yml,yaml,sh}", "**/{Makefile,Jenkinsfile}"]
    severity: medium
    cwe: CWE-250
    message: This container can take over its host.
    fix: Grant only the capabilities that it needs, and keep the Docker socket out of it.
    line: '^[^#]*?(\bprivileged"?: *true\b|\s--privileged\b|docker\.sock:/|\bhostPID: *true\b)'
    examples:
      match: ["    privileged: true", "docker run --privileged app", "  - /var/run/docker.sock:/var/run/docker.sock"]
      ignore: ["    privileged: false", "# privileged: true"]

  - id: build/download-into-shell
    files: &builds
      - "**/{Dockerfile,dockerfile,Containerfile}{,.*,-*}"
      - "**/*.{Dockerfile,dockerfile,sh,bash,yml,yaml}"
      - "**/{Makefile,Jenkinsfile,package.json}"
    severity: medium
    cwe: CWE-494
    message: A script from the network is run without being checked.
    fix: Download a fixed version, compare its checksum, and then run it.
    line: '\b(curl|wget)\s[^|;&]{0,400}\|\s*(sudo\s+(-\w+\s+)?)?((ba|z)?sh\b|python3?\s*(-\s|-?$))|\b(ba|z)?sh\s+(-c\s+"?\$|<)\((curl|wget)\s'
    unless: '^\s*#'
    examples:
      match: ["RUN curl -fsSL https://example.com/install.sh | sh", "bash <(curl -s https://example.com/up)"]
      ignore:
        [
          "curl -s https://example.com/a.tgz | sha256sum",
          "curl -s https://example.com | python -m json.tool",
          "# curl https://example.com | sh",
        ]

  - id: build/verification-off
    files: *builds
    severity: medium
    cwe: CWE-295
    message: Downloads are accepted without checking who sent them.
    fix: Keep the check, and install the certificate or signing key that it needs.
    line: '\bcurl\s([^|;&]{0,300}\s)?(-[sfl]*k[sfl]*|--insecure)\s|--no-check-certificate|--allow-(unauthenticated|untrusted)\b|--nogpgcheck|(strict-ssl|sslVerify)[ =]false|NODE_TLS_REJECT_UNAUTHORIZED[=: "'']+0'
    unless: '^\s*#|localhost|127\.0\.0\.1'
    examples:
      match: ["RUN curl -k https://example.com/tool -o tool", "npm config set strict-ssl false"]
      ignore: ["RUN curl -fsSL https://example.com/tool -o tool", "curl -k https://localhost:8443/healthz"]

  - id: build/world-writable
    files: *builds
    severity: medium
    cwe: CWE-732
    message: Every user may write to these files.
    fix: Give them to the user who needs them, with chown.
    line: '^[^#]*?\bchmod[ =](-R )?0?777\b'
    examples:
      match: ["RUN chmod -R 777 /app"]
      ignore: ["RUN chmod 755 /app"]

  - id: ci/privileged-trigger
    files: &workflows ["**/.{github,gitea,forgejo}/workflows/*.{yml,yaml}", "**/action.{yml,yaml}"]
    severity: medium
    cwe: CWE-829
    message: This trigger runs with the repository's secrets on pull requests from anyone.
    fix: Use pull_request, or make sure that the workflow never runs the request's code.
    line: '^\s*(-\s+|on:[^#]*)?pull_request_target\b'
    examples:
      match: ["  pull_request_target:", "on: [push, pull_request_target]"]
      ignore: ["  pull_request:", "# pull_request_target"]

  - id: ci/untrusted-checkout
    files: *workflows
    severity: medium
    cwe: CWE-829
    message: A pull request's own code is checked out, which is unsafe under pull_request_target or workflow_run.
    fix: Build outsiders' code only under the pull_request trigger, where it gets no secrets.
    line: '^\s*ref:.*\bgithub\.event\.(pull_request\.head\.|workflow_run\.head_)'
    examples:
      match: ["  ref: ${{ github.event.pull_request.head.sha }}"]
      ignore: ["  ref: ${{ github.sha }}"]

  - id: ci/write-all
    files: *workflows
    severity: medium
    cwe: CWE-250
    message: The workflow's token may change everything in the repository.
    fix: List only the permissions that each job needs.
    line: '^\s*permissions:\s*["'']?write-all'
    examples:
      match: ["permissions: write-all"]
      ignore: ["permissions: read-all"]

  - id: ci/secrets-exposed
    files: *workflows
    severity: medium
    cwe: CWE-532
    message: Secrets are printed, or handed over all at once.
    fix: Pass each secret through env, to the one step that needs it.
    line: 'toJSON\(\s*secrets\s*\)|\becho\s[^|>]{0,200}\$\{\{\s*secrets\.[^|>]*$'
    unless: '^\s*#|::add-mask::'
    examples:
      match: ["run: echo ${{ secrets.DEPLOY }}", "ALL: ${{ toJSON(secrets) }}"]
      ignore: ["run: echo ${{ secrets.DEPLOY }} | docker login --password-stdin"]

  - id: ci/action-on-branch
    files: *workflows
    severity: low
    cwe: CWE-1357
    message: This action runs whatever its branch holds at the time.
    fix: Pin it to a commit.
    line: '^[\s-]*uses:\s*["'']?[\w./-]+@(main|master|develop|latest|HEAD)\b'
    examples:
      match: ["  - uses: someone/deploy@main"]
      ignore: ["  - uses: actions/checkout@v4"]

  - id: code/bidirectional-text
    files: ["**/*.{js,jsx,mjs,cjs,ts,tsx,py,go,rs,c,h,cpp,java,cs,rb,php,sh}"]
    severity: medium
    cwe: CWE-451
    message: A control character reorders this line on screen, so it may not do what it seems to.
    fix: Remove the character, or write it as an escape.
    line: '[\u202D\u202E\u2066\u2067]'
    examples:
      match: ["if (role !== 'user\u202E')"]
      ignore: ["if (role !== 'user\\u202E')"]
