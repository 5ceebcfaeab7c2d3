// Connects VS Code to `esofsd lsp` and `esofsd dap`, which do all the work.

import { execFile } from "node:child_process";
import { basename, dirname } from "node:path";
import { promisify } from "node:util";
import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

const LANGUAGES = ["naz", "yate", "ftw", "rtzbf", "opentxt", "esofs-words"];
const PATH_SETTING = "esofsd.path";

let client: LanguageClient | undefined;
/** The latest start of the language server. Each waits for the one before, so only one server runs. */
let starting = Promise.resolve();

export function activate(context: vscode.ExtensionContext): void {
  const restart = () => {
    starting = starting.then(restartServer).catch(console.error);
  };
  context.subscriptions.push(
    vscode.debug.registerDebugConfigurationProvider("esofsd", { resolveDebugConfiguration }),
    vscode.debug.registerDebugAdapterDescriptorFactory("esofsd", {
      createDebugAdapterDescriptor: () => new vscode.DebugAdapterExecutable(command(), ["dap"]),
    }),
    vscode.languages.registerEvaluatableExpressionProvider(LANGUAGES, { provideEvaluatableExpression }),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration(PATH_SETTING)) restart();
    }),
  );
  restart();
}

export async function deactivate(): Promise<void> {
  await client?.stop();
}

function command(): string {
  return vscode.workspace.getConfiguration().get<string>(PATH_SETTING) || "esofsd";
}

/** Returns whether esofsd can be run, and tells the user if it cannot. */
async function checkInstalled(): Promise<boolean> {
  try {
    await promisify(execFile)(command(), ["dap", "--help"]);
    return true;
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === "ENOENT";
    const place = command().includes("/") ? "does not exist" : "is not on the PATH";
    const problem = isMissing ? place : "cannot be run, or is too old";
    const message = `${command()} ${problem}. Install esofsd and reload the window, or set ${PATH_SETTING}.`;
    void vscode.window.showErrorMessage(message, "Open the setting").then((choice) => {
      if (choice) void vscode.commands.executeCommand("workbench.action.openSettings", PATH_SETTING);
    });
    return false;
  }
}

async function restartServer(): Promise<void> {
  const previous = client;
  client = undefined;
  await previous?.stop().catch(console.error);
  if (!(await checkInstalled())) return;
  // Other schemes are old versions of a file, such as the left side of a diff.
  const documentSelector = LANGUAGES.flatMap((language) => ["file", "untitled"].map((scheme) => ({ language, scheme })));
  client = new LanguageClient("esofsd", { command: command(), args: ["lsp"] }, { documentSelector });
  await client.start();
}

/** Fills in the empty configuration that F5 gives when there is no launch.json. */
async function resolveDebugConfiguration(
  _folder: vscode.WorkspaceFolder | undefined,
  configuration: vscode.DebugConfiguration,
): Promise<vscode.DebugConfiguration | undefined> {
  if (!(await checkInstalled())) return undefined;
  if (configuration.program) return configuration;
  const document = vscode.window.activeTextEditor?.document;
  if (document?.uri.scheme !== "file") {
    void vscode.window.showErrorMessage("Open a program that is saved in a file, and press F5 again.");
    return undefined;
  }
  // A file such as `10•out•x` is one line of an rtzbf program, which is its folder.
  const file = document.fileName;
  const program = /^\d+•/.test(basename(file)) ? dirname(file) : file;
  return { ...configuration, type: "esofsd", request: "launch", name: basename(program), program };
}

/** How a language's code spells a variable, and the debugger's name for that. */
const VARIABLES: Partial<Record<string, { spelling: RegExp; name: (code: string) => string }>> = {
  naz: { spelling: /\d[vn]/, name: (code) => `v${code[0]}` },
  yate: { spelling: /v[lp]?[a-z]/i, name: (code) => code.slice(1) },
  ftw: { spelling: /\b[01]{8}\b/, name: (code) => `v${parseInt(code, 2).toString()}` },
};

/** Finds the variable for a hover while debugging. By default, a whole rtzbf line would count as one. */
function provideEvaluatableExpression(
  document: vscode.TextDocument,
  position: vscode.Position,
): vscode.EvaluatableExpression | undefined {
  const variable = VARIABLES[document.languageId];
  const range = document.getWordRangeAtPosition(position, variable?.spelling);
  return range && new vscode.EvaluatableExpression(range, variable?.name(document.getText(range)));
}
