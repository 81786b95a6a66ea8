// The code pages that came before Unicode, and the conversion of text to and from them.

export type Language = keyof typeof languages;

export interface CodePage {
  name: string;
  /**
   * How unlikely a file is to be in it, before its bytes are seen. Like every cost, it is in bits.
   */
  cost: number;
  languages: Language[];
  /** Languages that it can hold, but was not made for. */
  guests?: Language[];
  /** What chardet calls it, in lower case, where that is not its name. */
  chardetNames?: string[];
  /** Matches one character of several bytes, in bytes that were read as Latin-1. */
  wideCharacter?: RegExp;
  /** Matches the bytes of a character that its standard ranks as being in everyday use. */
  everydayCharacter?: RegExp;
}

/**
 * The letters of each language beyond ASCII, the most frequent first. For a language with thousands
 * of characters, these are some of the most frequent. `cost` is for a language with few writers.
 */
export const languages = {
  french: { letters: 'éèàêçôîùâûïëœ', cost: 0 },
  german: { letters: 'üäöß', cost: 0 },
  spanish: { letters: 'óíáéñúü', cost: 0 },
  portuguese: { letters: 'ãçáéíóêõúàâô', cost: 0 },
  italian: { letters: 'èàùòéì', cost: 0 },
  catalan: { letters: 'éóàíèçòúïü', cost: 2 },
  dutch: { letters: 'ëéïèöü', cost: 1 },
  swedish: { letters: 'äöåé', cost: 0 },
  danish: { letters: 'åøæé', cost: 0 },
  icelandic: { letters: 'ðáíóþæöúéý', cost: 8 },
  polish: { letters: 'łęążóśćńź', cost: 0 },
  czech: { letters: 'íáěéřžýčšůúňťďó', cost: 0 },
  slovak: { letters: 'áíýčžéúšťľóňôäďĺŕ', cost: 1 },
  hungarian: { letters: 'áéóöőíüúű', cost: 0 },
  romanian: { letters: 'ăîşţâ', cost: 0 },
  croatian: { letters: 'čšžćđ', cost: 0 },
  turkish: { letters: 'ıİüşçğöâî', cost: 0 },
  lithuanian: { letters: 'ėšųąįžūčę', cost: 0 },
  latvian: { letters: 'āēīšūņļžķģč', cost: 0 },
  estonian: { letters: 'äõüöšž', cost: 0 },
  vietnamese: { letters: '\u0323\u0301đ\u0309ôêưàơ\u0300áâ\u0303ăíóúéùè', cost: 0 },
  russian: { letters: 'оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфёъ', cost: 0 },
  ukrainian: { letters: 'оанивітерсклудмпязьбгчхйцжюшєїщфґ', cost: 1 },
  belarusian: { letters: 'анірыеклстодвмупяўзцьбгчйхшэжюёф', cost: 4 },
  bulgarian: { letters: 'аеоинтрсвлкдпмзяъгубчцйжщхшфюь', cost: 2 },
  serbian: { letters: 'аиоенрстувдкјмплзгбшчцћжњхљђфќѓџѕ', cost: 3 },
  greek: { letters: 'αοτεινρσηπκμυςλίόάέδγωήύχθφώβξζψϊΐϋΰ', cost: 0 },
  hebrew: { letters: 'יוהלתרמאבשנעדםקחכפסןגטצזךףץ', cost: 0 },
  arabic: { letters: 'اليمونرتبةعدسفهكقأحجصطشإخىذضزثغئءظؤآ', cost: 0 },
  persian: { letters: 'ايردنهومتبسشلکزفگخعقجآپحصطچكظضغذثژئءأ', cost: 2 },
  thai: { letters: 'านรอก่เง้มัยีลวดทิสตะปบไคแหพขจใชืุู็โำผถ์ึซณษธญศภฟฐฉฝๆฤฏฎฮฑฒฬ๊๋ฆฯฌ', cost: 0 },
  simplifiedChinese: {
    letters:
      '的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后' +
      '作里用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只' +
      '从想实日者意无力与长把机十民第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应向头文' +
      '体美相见被利什二等产或新己制身果加西月话合回特代内信表化老给世位次度门任常先海通教儿原东声提立及' +
      '比员解水名真论处走义各入几口认条平系气题活更别打女变四总何电数安少报才结反受目太量再感建务做接必' +
      '场件计管期市直资命山金指许统区保至形社便空决展科司五基书非则白界达光放强即像难且权思王象完设式色' +
      '路记南品住告类求据程北边张该交规万取格望觉术领共确传师观清今切院让识候带导运改收根造言联持组每车' +
      '服快办议元英证近失转令准布始存未单具字请谢您户错误输选置号码称价京测试',
    cost: 0,
  },
  traditionalChinese: {
    letters:
      '的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後' +
      '作裡用道行所然家種事成方多經麼去法學如都同現當沒動面起看定天分還進好小部其些主樣理心本前開但因只' +
      '從想實日者意無力與長把機十民第公此已工使情明性知全三又關點正業外將兩高間由問很最重並物手應向頭文' +
      '體美相見被利什二等產或新己制身果加西月話合回特代內信表化老給世位次度門任常先海通教兒原東聲提立及' +
      '比員解水名真論處走義各入幾口認條平系氣題活更別打女變四總何電數安少報才結反受目太量再感建務做接必' +
      '場件計管期市直資命山金指許統區保至形社便空決展科司五基書非則白界達光放強即像難且權思王象完設式色' +
      '路記南品住告類求據程北邊張該交規萬取格望覺術領共確傳師觀清今切院讓識候帶導運改收根造言聯持組每車' +
      '服快辦議元英證近失轉令準布始存未單具字請謝您戶錯誤輸選置號碼稱價台測試檔',
    cost: 0,
  },
  japanese: {
    letters:
      '日一国会人年大十二本中長出三同時政事自行社見月分議後前民生連五発間対上部東者地合市業内相方四定今回' +
      '新場金員九入選立開手米力学問高代明実円関決子動京全目表戦経通外最言氏現理調体化田当八六約主題下首意' +
      '法不来作性的要用制治度務強気小七成期公持野協取都和統以機平総加山思家話世受区領多県続進正安設保改数' +
      '記院女初北午指権心界支第産結百派点教報済書府活原先共得解名交資予川向際査勝面委告軍文反元重近千考判' +
      '認画海参売利組知案道信策集在件団別物側任引使求所次水半品昨論計死官増係感特情投示変打男基私各始島直' +
      '両朝革価式確村提運終果西減台広容必応演電語商番号住様存無効値字失敗',
    cost: 0,
  },
  korean: {
    letters:
      '이다는의에을가하고지를한로기은서사도리자수니시대어있인정나스으일해아적그부들제상보전것라만게과주구' +
      '요습합성장용여소내없면우국원문화동되와할입마생경개비신모트세연중위실계미치오관무학회공선방조유드러' +
      '했었된음명행간파저작분안결거터식설데발물진표름때않바야려말년업영체력재금통프크법호단각본출값서울녕' +
      '감람날좋네까며및함변필확택번록목류축글김박최역산교운히던같더또두많',
    cost: 0,
  },
};

const western: Language[] = [
  'french',
  'german',
  'spanish',
  'portuguese',
  'italian',
  'catalan',
  'dutch',
  'swedish',
  'danish',
  'icelandic',
];
const central: Language[] = ['polish', 'czech', 'slovak', 'hungarian', 'romanian', 'croatian'];
const cyrillic: Language[] = ['russian', 'ukrainian', 'belarusian', 'bulgarian', 'serbian'];

const gb2312Everyday = /^[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]$/;

export const codePages: CodePage[] = [
  { name: 'windows-1252', cost: 0, languages: western, chardetNames: ['iso-8859-1'] },
  { name: 'iso-8859-15', cost: 10, languages: western, chardetNames: ['iso-8859-1'] },
  { name: 'macintosh', cost: 15, languages: western, chardetNames: ['windows-1252'] },
  { name: 'cp850', cost: 15, languages: western, chardetNames: ['windows-1252'] },
  { name: 'windows-1250', cost: 8, languages: central, chardetNames: ['iso-8859-2'] },
  { name: 'iso-8859-2', cost: 10, languages: central, chardetNames: ['windows-1250'] },
  { name: 'windows-1254', cost: 8, languages: ['turkish'], chardetNames: ['iso-8859-9'] },
  { name: 'windows-1257', cost: 11, languages: ['lithuanian', 'latvian', 'estonian'] },
  { name: 'windows-1258', cost: 15, languages: ['vietnamese'] },
  { name: 'windows-1251', cost: 6, languages: cyrillic },
  { name: 'koi8-r', cost: 9, languages: ['russian'] },
  { name: 'koi8-u', cost: 17, languages: ['ukrainian'], chardetNames: ['koi8-r'] },
  { name: 'ibm866', cost: 11, languages: ['russian'] },
  { name: 'iso-8859-5', cost: 14, languages: cyrillic },
  { name: 'windows-1253', cost: 9, languages: ['greek'], chardetNames: ['iso-8859-7'] },
  { name: 'iso-8859-7', cost: 12, languages: ['greek'], chardetNames: ['windows-1253'] },
  { name: 'windows-1255', cost: 9, languages: ['hebrew'], chardetNames: ['iso-8859-8'] },
  { name: 'windows-1256', cost: 9, languages: ['arabic', 'persian'] },
  { name: 'iso-8859-6', cost: 15, languages: ['arabic'] },
  { name: 'windows-874', cost: 9, languages: ['thai'] },
  {
    name: 'gbk',
    cost: 6,
    languages: ['simplifiedChinese', 'traditionalChinese'],
    guests: ['japanese', 'russian', 'greek'],
    chardetNames: ['gb18030'],
    wideCharacter: /[\x81-\xfe][\x40-\x7e\x80-\xfe]/,
    everydayCharacter: gb2312Everyday,
  },
  // It is GBK and more, so its cost lets it win only where a file has some of the rest.
  {
    name: 'gb18030',
    cost: 14,
    languages: ['simplifiedChinese', 'traditionalChinese'],
    wideCharacter: /[\x81-\xfe](?:[\x40-\x7e\x80-\xfe]|\d[\x81-\xfe]\d)/,
    everydayCharacter: gb2312Everyday,
  },
  {
    name: 'big5',
    cost: 7,
    languages: ['traditionalChinese'],
    wideCharacter: /[\x81-\xfe][\x40-\x7e\xa1-\xfe]/,
    everydayCharacter: /^[\xa1\xa4-\xc5]/,
  },
  {
    name: 'shift_jis',
    cost: 6,
    languages: ['japanese'],
    guests: ['russian', 'greek'],
    wideCharacter: /[\x81-\x9f\xe0-\xfc][\x40-\x7e\x80-\xfc]/,
    everydayCharacter: /^[\x81\x82\x87-\x98]/,
  },
  {
    name: 'euc-jp',
    cost: 9,
    languages: ['japanese'],
    wideCharacter: /\x8f?[\x8e\xa1-\xfe][\xa1-\xfe]/,
    everydayCharacter: /^[\xa1-\xa3\xb0-\xcf]/,
  },
  {
    name: 'euc-kr',
    cost: 7,
    languages: ['korean'],
    guests: ['japanese', 'russian', 'greek'],
    wideCharacter: /[\x81-\xfe][A-Za-z\x81-\xfe]/,
    everydayCharacter: /^[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]$/,
  },
];

/** The parts of chardet and iconv-lite that are used. */
interface Libraries {
  chardet(): { analyse(bytes: Uint8Array): { name: string; confidence: number }[] };
  iconv(): {
    encodingExists(name: string): boolean;
    decode(bytes: Buffer, name: string): string;
    encode(text: string, name: string): Buffer;
  };
}

/**
 * An ejected skill takes a copy of this file along, and cannot import the runtime's packages. So
 * the runtime leaves its loaders where every copy finds them.
 */
const librariesKey = Symbol.for('agent-apps.code-page-libraries');
const registry = globalThis as { [librariesKey]?: Libraries };

export function provideCodePageLibraries(libraries: Libraries): void {
  registry[librariesKey] = libraries;
}

export function codePageLibraries(): Libraries {
  const libraries = registry[librariesKey];
  if (!libraries) throw new Error('text in a code page can only be read within agent-apps');
  return libraries;
}

/**
 * Bytes 0x80 to 0x9F, the only ones where Windows-1252 is not Latin-1. iconv-lite would lose the
 * five that have no character.
 */
const windows1252High = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

export function fromWindows1252(latin1: string): string {
  return latin1.replace(/[\x80-\x9f]/g, (char) =>
    windows1252High.charAt(char.charCodeAt(0) - 0x80),
  );
}

/** Bytes that mean nothing in the code page become U+FFFD. */
export function fromCodePage(bytes: Buffer, name: string): string {
  if (name === 'windows-1252') return fromWindows1252(bytes.toString('latin1'));
  return codePageLibraries().iconv().decode(bytes, name);
}

/** `undefined` if the text has a character that the code page lacks. */
export function toCodePage(text: string, name: string): Buffer | undefined {
  const bytes = codePageLibraries().iconv().encode(text, name);
  // iconv-lite writes a question mark or a look-alike for such a character, and does not say so.
  const isFaithful = fromCodePage(bytes, name) === text && !text.includes('\ufffd');
  return isFaithful ? bytes : undefined;
}
