// How much a reading of some bytes looks like writing. chardet needs a few sentences to tell code
// pages apart, and gives no sign when it has too few, so its verdict is weighed together with this.
//
// Every figure is a cost in bits: one bit more means half as likely.
import { type CodePage, fromCodePage, type Language, languages } from './code-pages.js';

type Script = 'ascii' | 'latin' | 'alphabet' | 'ideographic' | 'none';

interface Character {
  script: Script;
  isUpper: boolean;
  isLower: boolean;
  /** It is unknown for scripts that do not write their vowels as letters. */
  sound?: 'vowel' | 'consonant';
}

const asciiCost = 4.5;
const guestCost = 12;
const impossibleCost = 40;
/** Up to this cost for each byte beyond ASCII, a reading is made of everyday characters. */
export const fluentCost = 8;
/** From this cost for each byte beyond ASCII, a reading is not writing in any language. */
export const nonsenseCost = 13;

const vowel = /^[aeiouyæøœıаеиоуыэюяієъαεηιουω]/;
const kana = /[ぁ-んァ-ヶー]/;
const halfWidthKana = /[\uff61-\uff9f]/;
const widePunctuation = /[、。，：；！？（）「」・\u3000]/;
const commonSymbol = /[\u00a0’‘“”„«»–—…€£°©®™§¶†‰•·×÷±½¼¾²³µºª¿¡´¥¢،؟№]/;
/** The names and loanwords of other Western languages turn up in each of them. */
const westernLetter = /[àáâãäåæçèéêëíîïñóôöøúüßšž]/;

type Misspelling = [pattern: RegExp, cost: number];

/**
 * What no word has, with its cost. Each is tried on all the words of a reading at once. They are
 * in a function because making them takes milliseconds, which every command would pay.
 */
function createMisspellings(): Misspelling[] {
  return [
    // A symbol lies between two letters.
    [/(?<=\p{L})[^\p{L}\p{M}\p{ASCII}’‘´·–—…\u00a0\u2000-\uffff]+(?=\p{L})/gu, 8],
    [/(?<=\p{L})[ºª‚„†‡‰‹›]+(?=\p{L})/gu, 8],
    // A sign that stands by itself starts a word.
    [/[¶†‡‰¢](?=\p{L})/gu, 8],
    // A sign that follows what it marks starts a word, or one that opens a sentence ends it.
    [/(?<![\p{L}\d])[²³¹ºª®¾](?=\p{Ll})|(?<=\p{L})[¿¡£¥]|[£¥](?=\p{Ll}{2})/gu, 6],
    [/(?<=\p{L}{3})[²³¹ºª¾±µ]/gu, 5],
    // The final form of a letter is not at the end, or the other form is.
    [/[ςםןךףץة](?=\p{L})|(?<=\p{L})[σמנכצ](?!\p{L})/gu, 8],
    // A mark or a soft sign has no letter to belong to.
    [/(?<![\p{L}\p{M}])[\p{M}ьыъะาำ]/gu, 10],
    [/(?<![ก-ฮ])[\u0e31\u0e34-\u0e3a\u0e47]|[เ-ไ](?![ก-ฮ])/g, 10],
    // A Greek word has one accent, and has it if it is long.
    [/[άέήίόύώ][α-ω]*[άέήίόύώ]|(?<!\p{L})[α-ω]{5,}(?!\p{L})/gu, 6],
    // Western languages write these letters only in certain places. In other code pages, the same
    // bytes are letters that may stand there: ă, ő, ś, ů, ű, ė, ć, č, ę, ř and š.
    [/(?<!nh|irm|lem|ç|cr|^[flsv])ã(?![oe])|õ(?!e)|œ(?![uidns])/gimu, 7],
    [/(?<![iotrnsb])ù|[ìù](?=\p{L})|û(?=[^\P{L}trlmnc])|(?<=[^\P{L}aeiouy])[ëï]/giu, 7],
    [/(?<=\p{L}{2})æ(?!\p{L})|(?<![aeiouyáéíóúýæörgf])ð|þ(?!\p{L})/giu, 6],
    [
      /è(?=[aeiouíý]|[knt][aiou]|k)|ø(?=[aiouíáì]|e[^rnt])|(?<=[aeiou])æ|(?<=\p{L}{2}[^\P{L}cuv])ê(?!\p{L})/giu,
      5,
    ],
    // The same holds the other way round, for letters of Czech and Slovak.
    [/(?<![bdfmnptv])ě|[ďň](?=[ei])|(?<![^\P{L}aeiou])[ŕĺ]|ŕ(?!\p{L})/giu, 7],
  ];
}

let misspellings: Misspelling[] | undefined;
const characters = new Map<string, Character>();

/** The cost of words, which are parted by line feeds, if they were written in a code page. */
export function costOfReading(words: Buffer, page: CodePage): number {
  const text = fromCodePage(words, page.name);
  const counts = new Map<string, number>();
  for (const char of text) counts.set(char, (counts.get(char) ?? 0) + 1);
  const everyday = everydayCharacters(words, page);
  const { guests = [] } = page;
  const costs = [...page.languages, ...guests].map((language) => {
    let cost = guests.includes(language) ? guestCost : languages[language].cost;
    for (const [char, count] of counts) cost += count * costInLanguage(char, language, everyday);
    return cost;
  });
  return Math.min(...costs) + costOfSpelling(text);
}

/** The part of that cost which is for ASCII, and so says nothing of how well a code page fits. */
export function costOfAscii(count: number): number {
  return count * asciiCost;
}

/** `undefined` for a code page of single bytes. */
function everydayCharacters(words: Buffer, page: CodePage): Set<string> | undefined {
  if (!page.wideCharacter) return undefined;
  const wide = words.toString('latin1').match(new RegExp(page.wideCharacter, 'g')) ?? [];
  const everyday = wide.filter((bytes) => page.everydayCharacter?.test(bytes));
  return new Set(fromCodePage(Buffer.from(everyday.join(''), 'latin1'), page.name));
}

function costInLanguage(char: string, language: Language, everyday?: Set<string>): number {
  if (char < '\x80') return asciiCost;
  if (char < '\xa0' || char === '\ufffd') return impossibleCost;
  if (everyday) return costOfWide(char, language, everyday);
  const { letters } = languages[language];
  const { script } = characterOf(char);
  const lowerCase = char === 'İ' ? char : char.toLowerCase();
  const rank = letters.indexOf(lowerCase);
  if (rank >= 0 && script === 'latin') return 5 + (3 * rank) / letters.length;
  if (rank >= 0) return Math.log2(letters.length / 3.3) + (5 * rank) / letters.length;
  if (commonSymbol.test(char)) return 8;
  if (westernLetter.test(lowerCase)) return 10;
  return /\p{M}/u.test(char) ? 10 : 15;
}

function costOfWide(char: string, language: Language, everyday: Set<string>): number {
  if (widePunctuation.test(char)) return 7;
  if (kana.test(char)) return language === 'japanese' ? 7 : 16;
  if (halfWidthKana.test(char)) return 8;
  if (languages[language].letters.includes(char.toLowerCase())) {
    if (characterOf(char).script === 'alphabet') return 6;
    return language === 'korean' ? 8 : 9;
  }
  if (!everyday.has(char)) return 20;
  return 13.5;
}

/** What the order of the characters adds, whatever the language. */
function costOfSpelling(text: string): number {
  let cost = 0;
  const boundary = characterOf('\n');
  let [first, second] = [boundary, boundary];
  for (const char of `${text}\n`) {
    const third = characterOf(char);
    cost += costOfScripts(first, second, third);
    cost += costOfCase(first, second, third);
    cost += costOfSounds(first, second, third);
    [first, second] = [second, third];
  }
  misspellings ??= createMisspellings();
  for (const [pattern, each] of misspellings) cost += each * (text.match(pattern)?.length ?? 0);
  return cost;
}

function costOfScripts(first: Character, second: Character, third: Character): number {
  if (second.script === 'none') return 0;
  if (third.script === 'none') {
    const isAlone = first.script === 'none';
    if (!isAlone || second.script === 'ascii') return 0;
    return second.script === 'latin' && second.sound === 'vowel' ? 0 : 4;
  }
  const scripts = [second.script, third.script];
  if (second.script !== third.script) {
    if (scripts.includes('alphabet')) return 10;
    return scripts.includes('ideographic') ? 5 : 0;
  }
  if (third.script !== 'latin') return 0;
  return first.script === 'latin' ? 4 : 1;
}

function costOfCase(first: Character, second: Character, third: Character): number {
  if (second.script === 'ascii' && third.script === 'ascii') return 0;
  if (second.isLower && third.isUpper) return 9;
  if (first.isUpper && second.isUpper && third.isLower) return 7;
  if (!third.isUpper || third.script === 'ascii') return 0;
  if (!second.isUpper) return 1.5;
  return first.isUpper ? 0.3 : 2.5;
}

/** Vowels and consonants tend to take turns. */
function costOfSounds(first: Character, second: Character, third: Character): number {
  if (!second.sound || !third.sound) return 0;
  const isPairAscii = second.script === 'ascii' && third.script === 'ascii';
  const isThirdAlike = first.sound === second.sound && second.sound === third.sound;
  if (isPairAscii) return isThirdAlike && first.script !== 'ascii' ? 1.5 : 0;
  if (isThirdAlike) return 2.5;
  return second.sound === third.sound ? 0.7 : -0.5;
}

function characterOf(char: string): Character {
  let character = characters.get(char);
  if (character) return character;
  const script = scriptOf(char);
  const isLetter = script !== 'none';
  character = {
    script,
    isUpper: isLetter && char !== char.toLowerCase(),
    isLower: isLetter && char !== char.toUpperCase(),
  };
  if (isLetter && /[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}]/u.test(char)) {
    const isVowel = vowel.test(char.toLowerCase().normalize('NFD')) && !/й/i.test(char);
    character.sound = isVowel ? 'vowel' : 'consonant';
  }
  characters.set(char, character);
  return character;
}

function scriptOf(char: string): Script {
  if (/[a-z]/i.test(char)) return 'ascii';
  if (/[\p{sc=Han}\p{sc=Hangul}\p{sc=Hiragana}\p{sc=Katakana}ー\uff61-\uff9f]/u.test(char))
    return 'ideographic';
  if (!/[\p{L}\p{M}]/u.test(char) || /[µºª]/.test(char)) return 'none';
  return /[\u0300-\u036f]|\p{sc=Latin}/u.test(char) ? 'latin' : 'alphabet';
}
