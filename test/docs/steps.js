// Turns a page's blocks into calls of the functions of reader.sh.
import { quote } from '../../src/text/quote.ts';

/** Splits shell text into the commands that a reader would type one by one. */
function commandsOf(lines) {
  const commands = [];
  let delimiter;
  for (const line of lines) {
    const goesOn = delimiter || /^(?:\s|done\b|fi\b|$)/.test(line) || commands.at(-1)?.endsWith('\\');
    commands.push(goesOn ? `${commands.pop()}\n${line}` : line);
    if (delimiter === undefined) delimiter = /<<'?(\w+)/.exec(line)?.[1];
    else if (line === delimiter) delimiter = undefined;
  }
  return commands;
}

function stepsOfBlock({ language, lines, place }) {
  const text = lines.join('\n');
  const [, file] =
    /^(?:#!.*\n)?# (rc\.conf|rc\.schedule|rc\.d\/rc\.[\w.+-]+)$/m.exec(lines.slice(0, 2).join('\n')) ?? [];
  if (file) return [['put_file', place, file, text]];
  if (language === 'text') return [['expect_output', place, text]];
  if (language !== 'sh') return [['hand_over', place, language, text]];
  return commandsOf(lines).map((command) => ['type_in', place, /# exits (\d+)/.exec(command)?.[1] ?? '0', command]);
}

export function stepsOf({ blocks }) {
  const steps = blocks.flatMap((block, i) => [
    ...(block.anchor === blocks[i - 1]?.anchor ? [] : [['heading', block.anchor.replaceAll('-', '_')]]),
    ...stepsOfBlock(block),
  ]);
  return steps.map((words) => `${words.map((word) => quote(word)).join(' ')}\n`).join('');
}
