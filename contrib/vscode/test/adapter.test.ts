// Drives `esofsd dap` with Microsoft's client. The variable ESOFSD names the binary.

import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { DebugClient } from "@vscode/debugadapter-testsupport";

/** Each program counts to 5 in the variable `name`, which the instruction at `line` increases. */
const PROGRAMS = [
  { file: "p.txt", name: "a", line: 2, text: "top:\nadd a 1\nprint a\njl a 5 top" },
  { file: "p.naz", name: "register", line: 3, text: "5a2x0v0m\n1x1f3x0v2l\n1x2f1a1o1f\n1f", column: 5 },
  { file: "p.yate", name: "a", line: 1, text: "aa s-\nzo va\nl va b-(k r-)" },
  {
    file: "p.rtzbf",
    name: "n",
    line: 5,
    text: "inv|n|0\ninv|one|1\ninv|last|5\ncoe|n|n|A\n1|mad|n|one|n\nout|n\ncoe|n|last|B\njmp|2|B\njmp|1|A",
  },
  { file: "p.ftw.words", name: "n", line: 3, text: "integer n\ntop:\nn = n + 1\nprint n\nif n < 5\ngoto top\nend if" },
];

const thread = { threadId: 1 };

/** rtzbf's numbers are texts, and are shown in quotes. */
const unquoted = (value?: string) => value?.replaceAll('"', "");

async function variable(client: DebugClient, name: string): Promise<string | undefined> {
  const [frame] = (await client.stackTraceRequest(thread)).body.stackFrames;
  const [scope] = (await client.scopesRequest({ frameId: frame.id })).body.scopes;
  const { variables } = (await client.variablesRequest(scope)).body;
  return unquoted(variables.find((variable) => variable.name === name)?.value);
}

for (const { file, name, line, column, text } of PROGRAMS) {
  void test(`${file} stops at a conditional breakpoint, and steps both ways`, { timeout: 120_000 }, async (context) => {
    const folder = mkdtempSync(join(tmpdir(), "esofsd-test-"));
    const program = join(folder, file);
    writeFileSync(program, text);
    const client = new DebugClient(process.env.ESOFSD ?? "esofsd", "dap", "esofsd");
    client.defaultTimeout = 60_000;
    context.after(async () => {
      await client.stop();
      rmSync(folder, { recursive: true });
    });
    let output = "";
    client.on("output", (event: { body: { output: string } }) => (output += event.body.output));
    const stopsAfter = async (reason: string, request: () => Promise<unknown>) => {
      await Promise.all([client.assertStoppedLocation(reason, { path: program }), request()]);
      return variable(client, name);
    };

    await client.start();
    await Promise.all([client.waitForEvent("initialized"), client.launch({ program })]);
    const breakpoints = [{ line, column, condition: `${name} >= 3` }];
    const set = await client.setBreakpointsRequest({ source: { path: program }, breakpoints });
    assert.deepEqual([set.body.breakpoints[0].verified, set.body.breakpoints[0].line], [true, line]);

    assert.equal(await stopsAfter("breakpoint", () => client.configurationDoneRequest()), "3");
    assert.equal(await stopsAfter("step", () => client.nextRequest(thread)), "4");
    assert.equal(await stopsAfter("step", () => client.stepBackRequest(thread)), "3");
    assert.equal(await stopsAfter("breakpoint", () => client.continueRequest(thread)), "4");
    assert.equal(await stopsAfter("breakpoint", () => client.reverseContinueRequest(thread)), "3");
    const hover = await client.evaluateRequest({ expression: name, context: "hover" });
    assert.equal(unquoted(hover.body.result), "3");

    await client.setBreakpointsRequest({ source: { path: program }, breakpoints: [] });
    await Promise.all([client.waitForEvent("terminated"), client.continueRequest(thread)]);
    assert.equal(output.replaceAll("\n", ""), "12345");
  });
}
