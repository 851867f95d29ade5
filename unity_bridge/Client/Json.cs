using System;
using System.Collections.Generic;
using System.Globalization;
using System.Text;

namespace Bmui
{
    /// <summary>JSON without Unity or a library. Bad text throws a FormatException.</summary>
    sealed class Json
    {
        const int MaxDepth = 32;
        readonly string text;
        int at;

        Json(string text) { this.text = text; }

        /// <summary>A dictionary, list, string, double, bool or null.</summary>
        public static object Read(string text)
        {
            var json = new Json(text);
            var value = json.Value(0);
            json.SkipSpace();
            if (json.at < text.Length) throw json.Expected("the end");
            return value;
        }

        public static string Quote(string text)
        {
            var quoted = new StringBuilder("\"");
            foreach (var letter in text)
            {
                if (letter >= ' ' && letter != '"' && letter != '\\') quoted.Append(letter);
                else quoted.Append("\\u").Append(((int)letter).ToString("x4"));
            }
            return quoted.Append('"').ToString();
        }

        object Value(int depth)
        {
            if (depth > MaxDepth) throw Expected("less nesting");
            if (Accept("{")) return Members(depth + 1);
            if (Accept("[")) return Items(depth + 1);
            if (Accept("\"")) return RestOfString();
            if (Accept("true")) return true;
            if (Accept("false")) return false;
            if (Accept("null")) return null;
            return Number();
        }

        Dictionary<string, object> Members(int depth)
        {
            var members = new Dictionary<string, object>();
            if (Accept("}")) return members;
            do
            {
                Require("\"");
                var key = RestOfString();
                Require(":");
                members[key] = Value(depth);
            } while (Accept(","));
            Require("}");
            return members;
        }

        List<object> Items(int depth)
        {
            var items = new List<object>();
            if (Accept("]")) return items;
            do items.Add(Value(depth)); while (Accept(","));
            Require("]");
            return items;
        }

        string RestOfString()
        {
            var letters = new StringBuilder();
            for (var letter = Next(); letter != '"'; letter = Next())
                letters.Append(letter == '\\' ? Escaped() : letter);
            return letters.ToString();
        }

        char Escaped()
        {
            var letter = Next();
            if (letter == 'u')
            {
                var digits = new string(new[] { Next(), Next(), Next(), Next() });
                return (char)int.Parse(digits, NumberStyles.AllowHexSpecifier);
            }
            var index = "\"\\/bfnrt".IndexOf(letter);
            if (index < 0) throw Expected("an escape");
            return "\"\\/\b\f\n\r\t"[index];
        }

        double Number()
        {
            var start = at;
            while (at < text.Length && "0123456789+-.eE".IndexOf(text[at]) >= 0) at++;
            double number;
            var parsed = double.TryParse(
                text.Substring(start, at - start), NumberStyles.Float,
                CultureInfo.InvariantCulture, out number);
            if (!parsed || double.IsInfinity(number)) throw Expected("a value");
            return number;
        }

        char Next()
        {
            if (at == text.Length) throw Expected("more text");
            return text[at++];
        }

        bool Accept(string word)
        {
            SkipSpace();
            if (string.CompareOrdinal(text, at, word, 0, word.Length) != 0) return false;
            at += word.Length;
            return true;
        }

        void Require(string word)
        {
            if (!Accept(word)) throw Expected(word);
        }

        void SkipSpace()
        {
            while (at < text.Length && char.IsWhiteSpace(text[at])) at++;
        }

        FormatException Expected(string what) =>
            new FormatException($"expected {what} at character {at}");
    }
}
