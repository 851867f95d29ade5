// The few parts of Unity that the package uses. They draw nothing.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Text;

namespace UnityEngine
{
    public class Object
    {
        public string name;
        public static void Destroy(Object it) { }
    }

    public class Component : Object
    {
        public GameObject gameObject { get; internal set; }
        public Transform transform => gameObject.transform;
    }

    public class MonoBehaviour : Component
    {
        bool isEnabled = true;
        internal bool hasStarted;
        public bool isActiveAndEnabled => isEnabled;

        public bool enabled
        {
            get { return isEnabled; }
            set
            {
                isEnabled = value;
                Call(value ? "OnEnable" : "OnDisable");
            }
        }

        internal void Call(string method, params object[] arguments) => GetType()
            .GetMethod(method, BindingFlags.Instance | BindingFlags.NonPublic)?.Invoke(this, arguments);
    }

    public sealed class GameObject : Object
    {
        public GameObject(string name)
        {
            this.name = name;
            transform = AddComponent<Transform>();
        }

        public Transform transform { get; }
        public bool activeSelf { get; private set; } = true;
        public void SetActive(bool value) => activeSelf = value;
        public T GetComponent<T>() where T : Component =>
            Stage.All.OfType<T>().First(it => it.gameObject == this);

        // As in a build that strips engine code: a class that no script names is not there.
        public static GameObject CreatePrimitive(PrimitiveType type)
        {
            var it = new GameObject(type.ToString());
            if (IsKept<MeshFilter>()) it.AddComponent<MeshFilter>().sharedMesh = new Mesh();
            if (IsKept<MeshRenderer>()) it.AddComponent<MeshRenderer>();
            if (IsKept<BoxCollider>()) it.AddComponent<BoxCollider>();
            return it;
        }

        static bool IsKept<T>()
        {
            var names = File.ReadAllText(Assembly.GetEntryAssembly().Location, Encoding.ASCII);
            if (names.Contains($"\0{typeof(T).Name}\0")) return true;
            Stage.Log($"Can't add component because class '{typeof(T).Name}' doesn't exist!");
            return false;
        }

        public T AddComponent<T>() where T : Component
        {
            var component = Activator.CreateInstance<T>();
            component.gameObject = this;
            Stage.All.Add(component);
            (component as MonoBehaviour)?.Call("Awake");
            (component as MonoBehaviour)?.Call("OnEnable");
            return component;
        }
    }

    /// <summary>No part of Unity: the test's player loop.</summary>
    public static class Stage
    {
        public static readonly List<Component> All = new List<Component>();
        public static Action<string> Log;
        public static readonly Dictionary<string, Rect> Buttons = new Dictionary<string, Rect>();

        /// <summary>The player setting Active Input Handling: old, new or both.</summary>
        public static string InputHandling;

        /// <summary>This frame's click, from the top left.</summary>
        public static Vector2? Click;

        public static long Meshes => All.OfType<MeshFilter>().Count(
            it => it.sharedMesh != null && it.gameObject.GetComponent<Renderer>().sharedMaterial != null);

        public static GameObject Find(string name) =>
            All.First(it => it.gameObject.name == name).gameObject;

        /// <summary>As when a headset is taken off. One more frame follows the news.</summary>
        public static void Pause(bool paused)
        {
            All.OfType<MonoBehaviour>().ToList().ForEach(it => it.Call("OnApplicationPause", paused));
            if (paused) Frame(0.02f);
        }

        public static void Frame(float elapsedS)
        {
            Time.unscaledDeltaTime = elapsedS;
            var scripts = All.OfType<MonoBehaviour>().Where(it => it.enabled).ToList();
            foreach (var script in scripts.Where(it => !it.hasStarted))
            {
                script.hasStarted = true;
                script.Call("Start");
            }
            foreach (var method in new[] { "Update", "LateUpdate", "OnGUI" })
                scripts.ForEach(it => it.Call(method));
            Click = null;
        }
    }

    public sealed class Transform : Component
    {
        public Vector3 position, localPosition, localScale;
        public Quaternion localRotation = Quaternion.identity;
        public void SetParent(Transform parent, bool worldPositionStays) { }
        public void LookAt(Vector3 point) { }
        public Vector3 TransformPoint(Vector3 point) => point;
    }

    public struct Vector2
    {
        public float x, y;
        public Vector2(float x, float y) { this.x = x; this.y = y; }
    }

    public struct Rect
    {
        readonly float x, y, width, height;
        public Rect(float x, float y, float w, float h) { this.x = x; this.y = y; width = w; height = h; }
        public Vector2 center => new Vector2(x + width / 2, y + height / 2);
        public bool Contains(Vector2 it) => it.x >= x && it.x < x + width && it.y >= y && it.y < y + height;
    }

    public struct Vector3
    {
        public float x, y, z;
        public Vector3(float x, float y, float z) { this.x = x; this.y = y; this.z = z; }
        public static Vector3 zero => new Vector3(0, 0, 0);
        public static Vector3 one => new Vector3(1, 1, 1);
        public static Vector3 right => new Vector3(1, 0, 0);
        public static Vector3 left => new Vector3(-1, 0, 0);
        public static Vector3 up => new Vector3(0, 1, 0);
        public static Vector3 operator *(Vector3 a, float b) => new Vector3(a.x * b, a.y * b, a.z * b);
    }

    public struct Quaternion
    {
        public float x, y, z, w;
        public static Quaternion identity => new Quaternion { w = 1 };

        public static Quaternion AngleAxis(float degrees, Vector3 axis)
        {
            var half = degrees * Math.PI / 360;
            var v = axis * (float)Math.Sin(half);
            return new Quaternion { x = v.x, y = v.y, z = v.z, w = (float)Math.Cos(half) };
        }

        public static Quaternion operator *(Quaternion a, Quaternion b) => new Quaternion
        {
            x = a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
            y = a.w * b.y + a.y * b.w + a.z * b.x - a.x * b.z,
            z = a.w * b.z + a.z * b.w + a.x * b.y - a.y * b.x,
            w = a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
        };
    }

    public static class Mathf
    {
        public static float Abs(float value) => Math.Abs(value);
        public static float Lerp(float a, float b, float t) => a + (b - a) * Math.Max(0, Math.Min(1, t));
    }

    public static class Time
    {
        public static float unscaledDeltaTime { get; internal set; }
        public static double realtimeSinceStartupAsDouble => 12.5;
    }

    public static class Debug
    {
        public static void Log(object text) => Stage.Log(text.ToString());
        public static void LogWarning(object text, Object context) => Stage.Log(text.ToString());
        public static void LogError(object text, Object context) => Stage.Log(text.ToString());
    }

    public static class Application
    {
        public static bool runInBackground { get; set; }
        public static RuntimePlatform platform => RuntimePlatform.LinuxPlayer;
    }

    public static class GUI
    {
        public static bool Button(Rect place, string text)
        {
            Stage.Buttons[text] = place;
            return Stage.InputHandling != "new" && Stage.Click != null && place.Contains(Stage.Click.Value);
        }

        public static void Label(Rect place, string text) { }
        public static void Box(Rect place, string text) { }
    }

    public static class Resources
    {
        public static T GetBuiltinResource<T>(string path) where T : Object =>
            path == "Cube.fbx" ? new Mesh() as T : null;
    }

    public sealed class Material : Object
    {
        public Material(Shader shader) { }
        public Material(Material source) { }
        public Color color { get; set; }
    }

    public enum RuntimePlatform { LinuxPlayer, WebGLPlayer }
    public enum PrimitiveType { Cube }
    public struct Color { public Color(float r, float g, float b) { } }
    public static class Screen { public static int height => 600; }
    public sealed class Shader : Object { public static Shader Find(string name) => new Shader(); }
    public sealed class Camera : Component { public static Camera main => null; }
    public class Renderer : Component { public Material sharedMaterial { get; set; } }
    public sealed class MeshRenderer : Renderer { }
    public sealed class Mesh : Object { }
    public sealed class MeshFilter : Component { public Mesh sharedMesh { get; set; } }
    public sealed class BoxCollider : Component { }
    public sealed class AddComponentMenu : Attribute { public AddComponentMenu(string path) { } }
    public sealed class DefaultExecutionOrder : Attribute { public DefaultExecutionOrder(int n) { } }
    public sealed class TooltipAttribute : Attribute { public TooltipAttribute(string text) { } }
    public sealed class MinAttribute : Attribute { public MinAttribute(float min) { } }
    public sealed class RangeAttribute : Attribute { public RangeAttribute(float min, float max) { } }
}

namespace UnityEditor
{
    public enum PauseState { Paused, Unpaused }

    public static class EditorApplication
    {
        public static event Action<PauseState> pauseStateChanged;

        public static bool isPaused
        {
            set { pauseStateChanged?.Invoke(value ? PauseState.Paused : PauseState.Unpaused); }
        }
    }
}

namespace UnityEngine.Events
{
    public class UnityEvent<T>
    {
        Action<T> listeners;
        public void AddListener(Action<T> listener) => listeners += listener;
        public void Invoke(T value) => listeners?.Invoke(value);
    }
}

namespace UnityEngine.InputSystem
{
    public class Pointer
    {
        // There is none until a mouse, a pen or a finger has been seen.
        public static Pointer current =>
            Stage.InputHandling == "old" || Stage.Click == null ? null : new Pointer();

        public Controls.ButtonControl press => new Controls.ButtonControl();
        public Controls.Vector2Control position => new Controls.Vector2Control();
    }
}

namespace UnityEngine.InputSystem.Controls
{
    public class ButtonControl { public bool wasPressedThisFrame => Stage.Click != null; }

    public class Vector2Control
    {
        // From the bottom left.
        public Vector2 ReadValue() => new Vector2(Stage.Click.Value.x, Screen.height - Stage.Click.Value.y);
    }
}

namespace UnityEngine.Rendering
{
    public class RenderPipelineAsset : Object { public Material defaultMaterial => null; }
    public static class GraphicsSettings { public static RenderPipelineAsset currentRenderPipeline => null; }
}
